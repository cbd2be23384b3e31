// What page.py has put into the page. A recording's signal is unpacked only when it is shown.

import { clamp, firstPassing } from "timeline/numbers.js";
import { Pyramid } from "timeline/pyramid.js";
import { fromLevels, unpackArray, unpackJson } from "timeline/unpack.js";

export const facts = await unpackJson("facts");

/** Returns the time of each of a recording's rows. */
export async function loadSeconds(index) {
  const seconds = await unpackArray(`steps-${index}`, Float64Array);
  for (let row = 0, ticks = 0; row < seconds.length; row++) {
    ticks += seconds[row];
    seconds[row] = ticks * facts.tick;
  }
  return seconds;
}

/** Returns a recording as the track of a timeline, whose points are its rows. */
export async function loadTrack(index) {
  const recording = facts.recordings[index];
  const { length, period } = recording;
  const [levels, seconds] = await Promise.all([
    unpackArray(`levels-${index}`, Uint16Array),
    loadSeconds(index),
  ]);
  const channels = recording.channels.map((channel, column) => {
    const own = levels.subarray(column * length, (column + 1) * length);
    const values = fromLevels(own, channel.offset, channel.scale, facts.noValue);
    return { ...channel, pyramid: new Pyramid(values) };
  });
  const timeAt = (point) => {
    const row = clamp(Math.floor(point), 0, length - 1);
    return seconds[row] + (point - row) * period;
  };
  // A time within a gap gives the row that follows it.
  const pointAt = (time) => {
    const next = firstPassing(length, (row) => seconds[row] > time);
    return next && Math.min(next - 1 + (time - seconds[next - 1]) / period, next);
  };
  const dateAt = (point) => {
    const lead = recording.clock.findLast(([row]) => row <= point)?.[1];
    if (lead === undefined) return "";
    return new Date(Math.round(1000 * (timeAt(point) + lead)))
      .toISOString()
      .slice(0, 19)
      .replace("T", " ");
  };
  return { ...recording, channels, timeAt, pointAt, dateAt };
}
