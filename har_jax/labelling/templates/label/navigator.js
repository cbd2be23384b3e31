import { shareLabelled } from "label/editor.js";
import { at, byStart, isSame, touching } from "label/marks.js";
import { facts } from "label/recording.js";
import { nearest } from "timeline/numbers.js";

const STEPS_ACROSS = 80;
const CONTEXT = 3; // A suggestion is shown with so many of its lengths on either side.

/** Moves the cursor, the selection and the view from the keyboard. */
export class Navigator {
  #suggested = -1;
  #extended = null;

  constructor(editor, timeline) {
    Object.assign(this, { editor, timeline });
  }

  get inView() {
    return { start: Math.round(this.timeline.view.from), end: Math.round(this.timeline.view.to) };
  }

  goTo(row) {
    this.editor.moveTo(row);
    this.timeline.reveal(this.editor.cursor);
  }

  /** A step stops at any span's edge on its way, so that a selection meets its neighbours. */
  step(direction) {
    const { cursor, marks } = this.editor;
    const size = Math.max(Math.round(this.timeline.view.span / STEPS_ACROSS), 1);
    const near = touching(marks.spans, { start: cursor - size, end: cursor + size });
    const stops = [...near.flatMap(({ start, end }) => [start, end]), cursor + direction * size];
    const ahead = stops.filter((row) => direction * (row - cursor) > 0);
    this.goTo(nearest(ahead, (row) => Math.abs(row - cursor)));
  }

  /** Selects all that `move` takes the cursor over, and goes on with a selection that it made. */
  extend(move) {
    const { editor } = this;
    const { selection, cursor } = editor;
    const goesOn = selection && selection === this.#extended && !editor.selected;
    const otherSide = { [selection?.start]: selection?.end, [selection?.end]: selection?.start };
    const anchor = (goesOn ? otherSide[cursor] : undefined) ?? cursor;
    move();
    const [start, end] = [anchor, editor.cursor].sort((a, b) => a - b);
    editor.select(start < end ? { start, end } : null, editor.cursor);
    this.#extended = editor.selection;
  }

  turnPage(direction) {
    const rows = direction * 0.9 * this.timeline.view.span;
    this.timeline.pan(rows);
    this.goTo(this.editor.cursor + rows);
  }

  zoom(factor) {
    const [{ cursor }, { from, to }] = [this.editor, this.timeline.view];
    this.timeline.zoom(factor, from <= cursor && cursor <= to ? cursor : undefined);
  }

  /** Zooms to the selection or, if it has done so, to the whole recording. */
  fit() {
    const [{ selection, track }, before] = [this.editor, this.inView];
    if (selection) this.#frame(selection, 0.15);
    if (isSame(before, this.inView)) this.timeline.setRange(0, track.length);
  }

  /** Selects the next or the previous span, instant or offer. */
  selectNext(direction) {
    const { marks, offers, selection, cursor } = this.editor;
    const items = [...marks.spans, ...marks.instants, ...offers].sort(byStart);
    const here =
      selection && selection.start <= cursor && cursor <= selection.end ? selection : null;
    const isBeyond = (item) => direction * byStart(item, here ?? { start: cursor, end: -1 }) > 0;
    this.#select(direction > 0 ? items.find(isBeyond) : items.findLast(isBeyond));
  }

  /** Accepts what is selected or under the cursor, and then selects the proposal after it. */
  acceptAndGoOn() {
    const { editor } = this;
    const range = editor.selection ?? at(editor.offers, editor.cursor);
    const isWhole = editor.offers.some((offer) => isSame(offer, range));
    if (editor.accept(range) && isWhole)
      this.#select(editor.offers.find((x) => x.start >= range.end));
  }

  /** Goes to the next of the suggestions that is still mostly unlabelled. */
  async suggest() {
    const { editor } = this;
    const isOpen = ([index, start, end]) =>
      shareLabelled(editor.work, index, { start, end }) <= 0.5;
    const open = [...facts.suggestions.keys()].filter((k) => isOpen(facts.suggestions[k]));
    if (!open.length)
      return editor.say("No suggestion is left. Save, train, and make the page again.");
    this.#suggested = open.find((k) => k > this.#suggested) ?? open[0];
    const [index, start, end, reason] = facts.suggestions[this.#suggested];
    await editor.open(index);
    if (editor.index !== index) return;
    editor.select({ start, end });
    this.#frame({ start, end }, CONTEXT);
    editor.say(`Suggestion ${this.#suggested + 1} of ${facts.suggestions.length}. ${reason}`);
  }

  turnRecording(direction) {
    const { length } = facts.recordings;
    return this.editor.open((this.editor.index + direction + length) % length);
  }

  #select(item) {
    if (!item) return;
    this.editor.select(item);
    if (item.end - item.start < 0.8 * this.timeline.view.span) this.timeline.reveal(item.end, 0.9);
    this.timeline.reveal(item.start, 0.1);
  }

  #frame({ start, end }, context) {
    this.timeline.setRange(start - context * (end - start), end + context * (end - start));
  }
}
