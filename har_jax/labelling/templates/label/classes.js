import { facts } from "label/recording.js";
import { NULL } from "label/work.js";
import { clock, make } from "timeline/text.js";

const byId = (id) => document.getElementById(id);

/** The bar of classes, and the dialog in which they are named. */
export class Classes {
  marksInstant = false;

  constructor(editor, player) {
    Object.assign(this, { editor, player, work: editor.work });
    this.work.addEventListener("change", () => this.draw());
    player.addEventListener("change", () => this.draw());
  }

  /** Does what a class's key does: marks an instant, or labels what plays or is selected. */
  apply(label, asInstant = this.marksInstant) {
    this.marksInstant = false;
    if (label === undefined) this.editor.say("No class has that key yet. Press C to add one.");
    else if (asInstant) this.editor.markInstant(label);
    else if (this.player.isPlaying) this.player.switchTo(label);
    else this.editor.label(label);
  }

  toggleInstant() {
    this.marksInstant = !this.marksInstant;
    this.editor.say(this.marksInstant ? "Choose the class of the instant at the cursor." : "");
  }

  /** Adds a class, or finds one that has no key. An unlabelled selection is given it. */
  choose() {
    const { selection, selected } = this.editor;
    const isWaiting = (selection && !selected) || this.marksInstant;
    this.#ask(isWaiting ? "Label the selection as" : "Add a class", "", (name) => {
      const label = (this.editor.lastLabel = this.work.addClass(name));
      const key = this.work.state.classes.indexOf(label);
      if (isWaiting) this.apply(label);
      else this.editor.say(key < 10 ? `${label} has the key ${key}.` : `${label} is in the bar.`);
    });
  }

  rename(label = this.editor.selected?.label ?? this.editor.lastLabel) {
    if (label === NULL || !this.work.state.classes.includes(label)) {
      return this.editor.say("Select a span of the class to rename. Null keeps its name.");
    }
    this.#ask(`Rename ${label}. Another class's name merges the two.`, label, (name) => {
      this.editor.lastLabel = this.work.renameClass(label, name);
      this.editor.say(`${label} is now ${this.editor.lastLabel}.`);
    });
  }

  draw() {
    const chips = [...byId("classes").querySelectorAll("button")];
    const focused = chips.indexOf(document.activeElement);
    const amounts = this.#amounts();
    const chipOf = (label, key) => this.#chip(label, key, amounts.get(label));
    byId("classes").replaceChildren(...this.work.state.classes.map(chipOf));
    byId("classes").querySelectorAll("button")[focused]?.focus();
  }

  /** Returns each class's seconds and instants, in all the recordings. */
  #amounts() {
    const { classes, marks } = this.work.state;
    const amounts = new Map(classes.map((label) => [label, { seconds: 0, instants: 0 }]));
    marks.forEach(({ spans, instants }, index) => {
      const { period } = facts.recordings[index];
      for (const { start, end, label } of spans)
        amounts.get(label).seconds += (end - start) * period;
      for (const { label } of instants) amounts.get(label).instants++;
    });
    return amounts;
  }

  #chip(label, key, { seconds, instants }) {
    const amount = [seconds && clock(seconds), instants && `◆${instants}`]
      .filter(Boolean)
      .join(" ");
    const button = make(
      "button",
      {
        title: label,
        ariaPressed: this.player.live?.label === label,
        onclick: () => this.apply(label),
      },
      make("kbd", {}, key < 10 ? `${key}` : "·"),
      make("span", { className: "name" }, label),
      make("small", {}, amount),
    );
    const title = `Rename ${label}`;
    const rename = make(
      "button",
      { title, ariaLabel: title, onclick: () => this.rename(label) },
      "✎",
    );
    const style = { "--colour": this.work.colourOf(label) };
    return make("span", { className: "chip", style }, button, ...(label === NULL ? [] : [rename]));
  }

  #ask(question, value, answer) {
    const [dialog, input] = [byId("naming"), byId("name")];
    this.player.pause();
    byId("question").textContent = question;
    byId("names").replaceChildren(...this.work.state.classes.map((name) => new Option(name, name)));
    input.value = value;
    input.oninput = () => {
      const isReserved = facts.reserved.includes(tidy(input.value).toLowerCase());
      input.setCustomValidity(isReserved ? "In a table, that stands for no label at all." : "");
    };
    input.oninput();
    dialog.querySelector("form").onsubmit = () => answer(tidy(input.value));
    byId("cancel").onclick = () => dialog.close();
    dialog.showModal();
    input.select();
  }
}

/** Spells a name as the readers will. */
const tidy = (name) =>
  name
    .normalize("NFC")
    .replace(/\s+/g, " ")
    .replace(/^[ ";]+|[ ";]+$/g, "");
