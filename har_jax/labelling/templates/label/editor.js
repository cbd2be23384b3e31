import * as marks from "label/marks.js";
import { facts, loadTrack } from "label/recording.js";
import { NULL } from "label/work.js";
import { clamp, nearest } from "timeline/numbers.js";
import { clock } from "timeline/text.js";

/**
 * The open recording, its cursor and selection, and the edits that they allow.
 *
 * It fires "open" for another recording, "marks" when the labels change, "cursor" when that or the
 * selection moves, and "say" with a `message` for the user.
 */
export class Editor extends EventTarget {
  cursor = 0;
  selection = null;
  lastLabel = null;
  #draft = null;
  #offers = null;
  #opening = 0;

  constructor(work) {
    super();
    this.work = work;
    work.addEventListener("change", () => this.track && this.preview(null));
  }

  async open(index) {
    if (index === this.index) return;
    const turn = ++this.#opening;
    const track = await loadTrack(index);
    if (turn !== this.#opening) return;
    this.#fire("close");
    Object.assign(this, { index, track, cursor: 0, selection: null });
    this.#draft = this.#offers = null;
    for (const type of ["open", "marks", "cursor"]) this.#fire(type);
  }

  /** The labels as they are drawn, with any edit that is still under way. */
  get marks() {
    return this.#draft ?? this.committed;
  }

  get committed() {
    return this.work.state.marks[this.index];
  }

  /** What is still unlabelled of the model's bouts, or else of the stretches between changes. */
  get offers() {
    if (this.#offers) return this.#offers;
    const { proposals, boundaries, joins, length } = this.track;
    const edges = [0, ...boundaries, ...joins, length].sort((a, b) => a - b);
    const all = proposals.length
      ? proposals.map(([start, end, label, confidence]) => {
          return { start, end, label: this.work.currentName(label), confidence };
        })
      : edges.slice(1).map((end, k) => ({ start: edges[k], end }));
    return (this.#offers = marks.without(all, this.committed.spans));
  }

  /** The span or instant that is selected as a whole. */
  get selected() {
    const { spans, instants } = this.marks;
    return [...spans, ...instants].find((mark) => marks.isSame(mark, this.selection));
  }

  say(message) {
    this.dispatchEvent(Object.assign(new Event("say"), { message }));
  }

  duration(rows) {
    const seconds = rows * this.track.period;
    return seconds < 60 ? `${Number(seconds.toFixed(2))} s` : clock(seconds);
  }

  select(range, cursor = range?.start ?? this.cursor) {
    this.selection = range && { start: range.start, end: range.end };
    this.moveTo(cursor);
  }

  moveTo(row) {
    this.cursor = clamp(Math.round(row), 0, this.track.length);
    this.#fire("cursor");
  }

  /** Returns the edge within `reach` of a point, a neighbour's for choice, or else its row. */
  snap(point, reach, ignored) {
    const near = { start: point - reach, end: point + reach };
    const distance = (edge) => Math.abs(edge - point);
    for (const some of [this.committed.spans, this.offers]) {
      const edges = marks.touching(some, near).flatMap(({ start, end }) => [start, end]);
      const edge = nearest(
        edges.filter((x) => x !== ignored && distance(x) <= reach),
        distance,
      );
      if (edge !== undefined) return edge;
    }
    return clamp(Math.round(point), 0, this.track.length);
  }

  preview(draft) {
    this.#draft = draft;
    if (!draft) this.#offers = null;
    this.#fire("marks");
  }

  commit(changed) {
    this.work.setMarks(this.index, changed);
    this.preview(null);
  }

  /** Labels the selection, and leaves the cursor where the next span would begin. */
  label(label) {
    const { selection } = this;
    this.lastLabel = label;
    if (!selection)
      return this.say(`Select a stretch first, or play and press the key of ${label}.`);
    if (marks.isInstant(selection)) return this.markInstant(label, selection.start);
    this.commit(marks.paint(this.marks, [{ ...selection, label }]));
    this.moveTo(selection.end);
    this.say(`Labelled ${this.duration(selection.end - selection.start)} as ${label}.`);
  }

  markInstant(label, cursor = this.cursor) {
    const row = Math.min(cursor, this.track.length - 1);
    const advice = " To learn from it, label the signal around it too, if only as Null.";
    this.say(`Marked an instant of ${label}.${marks.at(this.marks.spans, row) ? "" : advice}`);
    this.lastLabel = label;
    this.commit(marks.withInstant(this.committed, row, label));
    this.select({ start: row, end: row }, this.cursor);
  }

  fillWithNull() {
    if (!this.selection) return this.say("Select the stretch that you have looked through first.");
    const rest = marks.without([{ ...this.selection, label: NULL }], this.marks.spans);
    this.commit(marks.paint(this.marks, rest));
    this.say(`Labelled ${this.duration(marks.rowsIn(rest))} as ${NULL}.`);
  }

  /** Moves a side of the selected span to the cursor. Otherwise it begins or ends a selection. */
  setSide(side) {
    const { cursor, selection, selected } = this;
    const range = { ...selection, [side]: cursor };
    if (!(range.start < range.end)) {
      const start = clamp(side === "start" ? cursor : cursor - 1, 0, this.track.length - 1);
      return this.select({ start, end: start + 1 }, cursor);
    }
    if (!selected || marks.isInstant(selected)) return this.select(range, cursor);
    const [changed, span] = marks.moveEdge(this.marks, selected, side, cursor);
    this.commit(changed);
    this.select(span, cursor);
  }

  split() {
    const span = marks.at(this.marks.spans, this.cursor);
    if (!span || span.start === this.cursor) return this.say("Put the cursor within a span first.");
    this.commit(marks.split(this.marks, this.cursor));
    this.select({ start: this.cursor, end: span.end });
    this.say("Split. The later part is selected.");
  }

  erase() {
    const range = this.selection ?? marks.at(this.marks.spans, this.cursor);
    if (!range) return this.say("Select what to delete first.");
    this.commit(marks.erase(this.marks, range));
    this.select(null);
    this.say("Deleted.");
  }

  /** Accepts what is proposed within a range, and returns whether there was anything. */
  accept(range) {
    const accepted = (range ? marks.within(this.offers, range) : []).filter(({ label }) => label);
    const unknown = marks.rowsIn(accepted.filter(({ confidence }) => confidence === null));
    const rest = unknown
      ? ` Check the ${this.duration(unknown)} that the model called unknown.`
      : "";
    this.commit(marks.paint(this.marks, accepted));
    this.say(`Accepted ${this.duration(marks.rowsIn(accepted))} of proposals.${rest}`);
    return accepted.length > 0;
  }

  #fire(type) {
    this.dispatchEvent(new Event(type));
  }
}

/** Returns the share of some rows of any recording that is labelled. */
export function shareLabelled(
  work,
  index,
  range = { start: 0, end: facts.recordings[index].length },
) {
  return (
    marks.rowsIn(marks.within(work.state.marks[index].spans, range)) / (range.end - range.start)
  );
}
