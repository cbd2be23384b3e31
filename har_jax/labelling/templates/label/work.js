import { isInstant, relabel } from "label/marks.js";
import { facts } from "label/recording.js";
import { digest, keep, onKeptByAnotherTab, recall } from "label/storage.js";

export const NULL = facts.classes[0];

const COLOURS = [
  "#8a939f",
  "#0072b2",
  "#e69f00",
  "#009e73",
  "#cc79a7",
  "#d55e00",
  "#7a5cd6",
  "#56b4e9",
  "#8c6d31",
  "#9ab300",
  "#c2185b",
  "#00a3ad",
];

const identities = facts.recordings.map(
  ({ name, firstRow, length }) => `${name} ${firstRow} ${length}`,
);
const digestOf = ({ marks, renames }) => digest([marks, facts.kept.length ? renames : []]);
// The readers take names for one class if they differ only in case, padding or a final stop.
const keyOf = (name) =>
  name
    .toLowerCase()
    .replace(/(?<=[\p{L}\d)]) ?[.,:。]+$/u, "")
    .replace(/^\+?0*(?=\d+$)/, "");

function marksOf(recording) {
  const all = recording.marks.map(([start, end, label]) => ({ start, end, label }));
  return { spans: all.filter((mark) => !isInstant(mark)), instants: all.filter(isInstant) };
}

const LOADED = { classes: facts.classes, renames: [], marks: facts.recordings.map(marksOf) };

/**
 * The classes and every recording's marks, with their history. Each change is kept by the browser
 * at once, and fires "change". A state is never altered, but replaced.
 */
export class Work extends EventTarget {
  state = LOADED;
  isKept = true;
  #loaded = digestOf(this.state);
  #saved = this.#loaded;
  #past = [];
  #future = [];

  constructor() {
    super();
    this.wasRestored = this.#restore();
    onKeptByAnotherTab("work", () => this.#restore());
  }

  get isSaved() {
    return digestOf(this.state) === this.#saved;
  }

  get isAsLoaded() {
    return this.isSaved && this.#saved === this.#loaded;
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  colourOf(label) {
    const index = this.state.classes.indexOf(label);
    return index > 0 ? COLOURS[1 + ((index - 1) % (COLOURS.length - 1))] : COLOURS[0];
  }

  /** Returns today's name for a class of the model, or of a line that is not shown. */
  currentName(label, { renames } = this.state) {
    return renames.reduce((name, [from, to]) => (name === from ? to : name), label);
  }

  findClass(name) {
    const key = keyOf(name) === "none" ? keyOf(NULL) : keyOf(name);
    return this.state.classes.find((known) => keyOf(known) === key);
  }

  addClass(name) {
    if (!this.findClass(name)) this.#commit({ classes: [...this.state.classes, name] });
    return this.findClass(name);
  }

  /** Giving a class the name of another merges the two. */
  renameClass(from, name) {
    const { classes, renames, marks } = this.state;
    const to = (this.findClass(name) !== from && this.findClass(name)) || name;
    const renamed =
      classes.includes(to) && to !== from
        ? classes.filter((known) => known !== from)
        : classes.with(classes.indexOf(from), to);
    this.#commit({
      classes: renamed,
      renames: [...renames, [from, to]],
      marks: marks.map((own) => relabel(own, from, to)),
    });
    return to;
  }

  setMarks(recording, marks) {
    if (digest(marks) === digest(this.state.marks[recording])) return;
    this.#commit({ marks: this.state.marks.with(recording, marks) });
  }

  undo() {
    this.#travel(this.#past, this.#future);
  }

  redo() {
    this.#travel(this.#future, this.#past);
  }

  noteSaved(state) {
    this.#saved = digestOf(state);
    this.#become(this.state);
  }

  #commit(changes) {
    this.#past.push(this.state);
    this.#future = [];
    this.#become({ ...this.state, ...changes });
  }

  #travel(from, to) {
    if (!from.length) return;
    to.push(this.state);
    this.#become(from.pop());
  }

  #become(state) {
    this.state = state;
    const marks = state.marks
      .map((own, index) => [identities[index], own])
      .filter(([, own], index) => own !== LOADED.marks[index]);
    const versions = { loaded: this.#loaded, saved: this.#saved, isSaved: this.isSaved };
    this.isKept = keep("work", { ...state, marks, ...versions });
    this.dispatchEvent(new Event("change"));
  }

  /** Takes up the kept work as a step that can be undone, unless a newer page has superseded it. */
  #restore() {
    const kept = recall("work");
    const isSamePage = kept?.loaded === this.#loaded;
    if (!kept || (kept.isSaved && !isSamePage)) return false;
    const [byRecording, before] = [new Map(kept.marks), this.state];
    const marks = LOADED.marks.map((own, index) => byRecording.get(identities[index]) ?? own);
    const renames = isSamePage ? kept.renames : [];
    const loaded = LOADED.classes.map((name) => this.currentName(name, { renames }));
    const classes = [...new Set([...kept.classes, ...loaded])];
    this.state = { classes, renames, marks };
    if (isSamePage) this.#saved = kept.saved;
    const differs = digest(this.state) !== digest(before);
    if (differs) this.#past.push(before);
    this.dispatchEvent(new Event("change"));
    return differs;
  }
}
