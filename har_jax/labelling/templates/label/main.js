// Builds the labelling page from its parts.

import { Classes } from "label/classes.js";
import { makeCommands } from "label/commands.js";
import { connect } from "label/controls.js";
import { Editor } from "label/editor.js";
import { LabelLane, OfferLane, TintedSensor, drawLabelStrip } from "label/lanes.js";
import { Navigator } from "label/navigator.js";
import { Player } from "label/player.js";
import { editByPointer } from "label/pointer.js";
import { facts } from "label/recording.js";
import { showButtons, showMessage, showPlace, showProgress } from "label/status.js";
import { keep, recall } from "label/storage.js";
import { Video } from "label/video.js";
import { Work } from "label/work.js";
import { Overview } from "timeline/overview.js";
import { Ruler } from "timeline/ruler.js";
import { Timeline } from "timeline/timeline.js";

const [element, menu] = ["timeline", "recording"].map((id) => document.getElementById(id));
const timeline = new Timeline(element, {
  wheelZooms: () => element.scrollHeight <= element.clientHeight,
});
const work = new Work();
const editor = new Editor(work);
const video = new Video(editor);
const player = new Player(editor, timeline, video);
const classes = new Classes(editor, player);
const parts = { work, editor, video, player, classes, navigator: new Navigator(editor, timeline) };

function showRecording() {
  const { track } = editor;
  const sensors = [...new Set(track.channels.map(({ sensor }) => sensor))];
  const channelsOf = (name) =>
    track.channels
      .filter(({ sensor }) => sensor === name)
      .map((channel, index) => ({
        ...channel,
        colour: facts.colours[index % facts.colours.length],
      }));
  timeline.show({
    track,
    overview: new Overview(channelsOf(sensors[0]), (pen, view) =>
      drawLabelStrip(pen, view, editor),
    ),
    heading: [new Ruler(), new LabelLane(editor), new OfferLane(editor)],
    rows: sensors.map(
      (name) => new TintedSensor(editor, name, channelsOf(name), () => timeline.redraw()),
    ),
  });
  showProgress(editor);
  keep("recording", track.name);
}

let drawnSelection;

function showCursor() {
  const { cursor, selection } = editor;
  timeline.mark("selection", selection?.start, selection?.end);
  timeline.mark("cursor", cursor);
  if (selection !== drawnSelection) timeline.redraw(); // The lanes outline what is selected.
  drawnSelection = selection;
  showPlace(editor);
}

function greeting() {
  if (work.wasRestored)
    return "Your earlier work is restored. Undo goes back to the labels that this page came with.";
  const { name, folder } = facts.file;
  const first = facts.hasModel
    ? "Click a dashed proposal, and press A to accept it or a class's key to correct it."
    : "Drag over the signal, and press a class's key, or C for a new class.";
  return `${first} Save as ${name} in the folder ${folder}.`;
}

editor.addEventListener("open", showRecording);
editor.addEventListener("marks", () => timeline.redraw());
editor.addEventListener("cursor", showCursor);
editor.addEventListener("say", ({ message }) => showMessage(message));
await editor.open(
  Math.max(
    facts.recordings.findIndex(({ name }) => name === recall("recording")),
    0,
  ),
);

work.addEventListener("change", () => showProgress(editor));
for (const part of [work, player]) part.addEventListener("change", () => showButtons(parts));
menu.onchange = () => editor.open(menu.selectedIndex).then(() => menu.blur());
addEventListener("beforeunload", (event) => {
  player.pause();
  if (!work.isSaved && !work.isKept) event.preventDefault();
});
editByPointer(editor, timeline);
connect(makeCommands(parts), () => showButtons(parts));
classes.draw();
showButtons(parts);
showMessage(greeting());
document.body.classList.toggle("one-recording", facts.recordings.length === 1);
requestAnimationFrame(() => (element.dataset.ready = ""));
