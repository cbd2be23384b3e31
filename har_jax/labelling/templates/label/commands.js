// Every command with its keys. The keyboard, the buttons and the list of keys all come from here.

import { facts } from "label/recording.js";
import { save } from "label/saving.js";

const FRAME_SECONDS = 1 / 30;

/**
 * Returns the commands under their headings. A command's `run` is told which of its `keys` was
 * pressed. It has `shown` if those are too many to list, and an `id` if a button runs it.
 */
export function makeCommands({ work, editor, navigator, player, video, classes }) {
  const sign = (which) => (which % 2 ? 1 : -1);
  const digits = (prefix) => Array.from({ length: 10 }, (_, digit) => prefix + digit);
  const afterLiveSpan = (run) => (which) => {
    player.endSpan();
    return run(which);
  };
  const fine = (which, rows, seconds) =>
    video.isSyncing
      ? video.nudge(sign(which) * seconds)
      : navigator.goTo(editor.cursor + sign(which) * rows);
  const toEnd = (which) => navigator.goTo(which * editor.track.length);
  const travel = (step, message) =>
    afterLiveSpan(() => {
      const before = work.state;
      step();
      const changed = work.state.marks.findIndex((marks, index) => marks !== before.marks[index]);
      const isElsewhere =
        changed >= 0 && work.state.marks[editor.index] === before.marks[editor.index];
      editor.select(null);
      if (work.state !== before) editor.say(message);
      if (isElsewhere) editor.open(changed);
    });
  const escape = () => {
    player.endSpan();
    video.setSyncing(false);
    classes.marksInstant = false;
    editor.select(null);
  };
  const proposals = [
    {
      id: "accept",
      keys: ["A"],
      text: "Accept the proposal",
      run: afterLiveSpan(() => navigator.acceptAndGoOn()),
    },
    {
      id: "accept-all",
      keys: ["Shift+A"],
      text: "Accept all in view",
      run: afterLiveSpan(() => editor.accept(navigator.inView)),
    },
  ];
  return {
    Label: [
      {
        keys: digits(""),
        shown: ["0–9"],
        text: "Label the selection, or in play",
        run: (key) => classes.apply(work.state.classes[key]),
      },
      {
        keys: digits("Shift+"),
        shown: ["Shift+0–9"],
        text: "Mark an instant",
        run: (key) => classes.apply(work.state.classes[key], true),
      },
      {
        id: "instant",
        keys: ["M"],
        text: "Mark one with the next class",
        run: () => classes.toggleInstant(),
      },
      { id: "add", keys: ["C"], text: "Add or name a class", run: () => classes.choose() },
      { keys: ["R"], text: "Rename the class", run: () => classes.rename() },
      {
        keys: ["U"],
        text: "Fill the selection's rest with Null",
        run: afterLiveSpan(() => editor.fillWithNull()),
      },
      {
        id: "suggest",
        keys: ["N"],
        text: "Go to what is worth labelling",
        run: () => navigator.suggest(),
      },
      ...(facts.hasModel ? proposals : []),
    ],
    Edit: [
      {
        keys: ["Shift+←", "Shift+→"],
        shown: ["Shift+←", "→"],
        text: "Select, or drag",
        run: (which) => navigator.extend(() => navigator.step(sign(which))),
      },
      {
        keys: ["Shift+Home", "Shift+End"],
        shown: [],
        run: (which) => navigator.extend(() => toEnd(which)),
      },
      {
        keys: ["J", "K"],
        text: "Select the previous, next",
        run: (which) => navigator.selectNext(sign(which)),
      },
      {
        keys: ["I", "O"],
        text: "Start, end at the cursor",
        run: afterLiveSpan((which) => editor.setSide(which ? "end" : "start")),
      },
      {
        keys: ["Ctrl+A", "Esc"],
        text: "Select all, none",
        run: (which) =>
          which ? escape() : editor.select({ start: 0, end: editor.track.length }, editor.cursor),
      },
      {
        id: "split",
        keys: ["S"],
        text: "Split at the cursor",
        run: afterLiveSpan(() => editor.split()),
      },
      {
        id: "delete",
        keys: ["Del", "Backspace"],
        shown: ["Del"],
        text: "Delete",
        run: afterLiveSpan(() => editor.erase()),
      },
      { id: "undo", keys: ["Ctrl+Z"], text: "Undo", run: travel(() => work.undo(), "Undone.") },
      {
        id: "redo",
        keys: ["Ctrl+Y", "Ctrl+Shift+Z"],
        shown: ["Ctrl+Y"],
        text: "Redo",
        run: travel(() => work.redo(), "Redone."),
      },
      {
        id: "save",
        keys: ["Ctrl+S"],
        text: "Save",
        run: afterLiveSpan(async () => editor.say(await save(work))),
      },
    ],
    Move: [
      { id: "play", keys: ["Space"], text: "Play, pause", run: () => player.toggle() },
      { id: "speed", keys: ["X"], text: "Change the speed", run: () => player.changeSpeed() },
      { keys: ["←", "→"], text: "Move the cursor", run: (which) => navigator.step(sign(which)) },
      {
        keys: [",", "."],
        text: "By a sample or frame; Shift: 1 s",
        run: (which) => fine(which, 1, FRAME_SECONDS),
      },
      {
        keys: ["Shift+,", "Shift+."],
        shown: [],
        run: (which) => fine(which, Math.max(1 / editor.track.period, 1), 1),
      },
      {
        keys: ["PgUp", "PgDn"],
        text: "By a page",
        run: (which) => navigator.turnPage(sign(which)),
      },
      { keys: ["Home", "End"], text: "To either end", run: toEnd },
      {
        id: "zoom",
        keys: ["↑", "↓", "+", "-", "="],
        shown: ["↑", "↓"],
        text: "Zoom, or use the wheel",
        run: (which) => navigator.zoom(2 ** sign(which)),
      },
      { id: "fit", keys: ["F"], text: "Fit the selection, or all", run: () => navigator.fit() },
      {
        id: "recording",
        keys: ["Shift+P", "P"],
        text: "Previous, next recording",
        run: (which) => navigator.turnRecording(sign(which)),
      },
      {
        id: "sync",
        keys: ["V"],
        text: "Put the video in step",
        run: () => (player.pause(), video.sync()),
      },
      {
        id: "open-video",
        keys: ["Shift+V"],
        text: "Open a video",
        run: () => document.getElementById("video-file").click(),
      },
      {
        id: "keys",
        keys: ["H"],
        text: "Hide or show these keys",
        run: () => document.body.classList.toggle("without-keys"),
      },
    ],
  };
}
