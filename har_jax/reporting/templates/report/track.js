// One subject's part of the Timeline of timeline.py: their pieces of recordings, end to end.

import { Pyramid } from "timeline/pyramid.js";
import { fromLevels, unpackArray, unpackJson } from "timeline/unpack.js";

export const facts = await unpackJson("facts");
const levels = await unpackArray("levels", Uint16Array);
const arrays = {
  truth: await unpackArray("truth", Uint16Array),
  predicted: await unpackArray("predicted", Uint16Array),
  confidence: await unpackArray("confidence", Uint8Array),
  wrong: await unpackArray("wrong", Uint8Array),
};

export const period = facts.step / facts.rate;

/** Each piece, with its `first` point on its subject's track and its `seconds` in its recording. */
export const pieces = [];
const lengths = new Map();
facts.subjects.forEach((subject, index) => {
  const [start, stop] = facts.bounds.slice(index, index + 2);
  const [recording, seconds] = [facts.recordings[index], facts.starts[index] / facts.rate];
  const first = lengths.get(subject) ?? 0;
  pieces.push({ subject, recording, seconds, first, start, length: stop - start });
  lengths.set(subject, first + stop - start);
});

export function trackOf(subject) {
  const [own, length] = [pieces.filter((piece) => piece.subject === subject), lengths.get(subject)];
  const gather = (array, offset = 0) => {
    const gathered = new array.constructor(length);
    for (const { first, start, length } of own) {
      gathered.set(array.subarray(offset + start, offset + start + length), first);
    }
    return gathered;
  };
  const channels = facts.channels.map((channel, index) => {
    const [offset, scale] = [facts.offset[index], facts.scale[index]];
    const extremes = Array.from({ length: facts.extremes }, (_, extreme) => {
      const first = (index * facts.extremes + extreme) * arrays.truth.length;
      return fromLevels(gather(levels, first), offset, scale);
    });
    return { ...channel, scale, pyramid: new Pyramid(...extremes) };
  });
  return {
    ...Object.fromEntries(Object.entries(arrays).map(([name, array]) => [name, gather(array)])),
    length,
    period,
    channels,
    pieces: own,
    joins: own.slice(1).map(({ first }) => first),
    timeAt: (point) => point * period,
    pointAt: (seconds) => seconds / period,
  };
}
