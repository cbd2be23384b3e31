// What the page says of its state: the place, the progress, and whether the work is saved.

import { shareLabelled } from "label/editor.js";
import { facts } from "label/recording.js";
import { clock, digitsFor } from "timeline/text.js";

const byId = (id) => document.getElementById(id);
const button = (command) => document.querySelector(`[data-command="${command}"]`);

export function showPlace(editor) {
  const { track, cursor, selection } = editor;
  byId("time").textContent = clock(track.timeAt(cursor), Math.min(digitsFor(track.period), 4));
  const rows = selection && selection.end - selection.start;
  const details = [`row ${track.firstRow + cursor}`, track.dateAt(cursor)];
  if (rows) details.push(`${editor.duration(rows)} selected`);
  byId("place").textContent = details.filter(Boolean).join(" · ");
}

export function showProgress({ work, index }) {
  const menu = byId("recording");
  facts.recordings.forEach(({ name }, k) => {
    const percent = Math.ceil(100 * shareLabelled(work, k));
    menu.options[k] ??= new Option();
    menu.options[k].text = percent ? `${name} (${percent}% labelled)` : name;
  });
  menu.selectedIndex = index;
}

export function showButtons({ work, player, classes }) {
  const isSaved = work.isSaved && !player.live;
  const unsaved = work.isKept
    ? "Not saved, but kept in this browser"
    : "Not saved, and this browser cannot keep it";
  byId("saved").textContent = isSaved
    ? work.isAsLoaded
      ? "No changes to save"
      : "Saved"
    : unsaved;
  byId("saved").className = isSaved ? "safe" : work.isKept ? "unsaved" : "at-risk";
  document.title = `${isSaved ? "" : "● "}${document.title.replace("● ", "")}`;
  button("undo").disabled = !work.canUndo;
  button("redo").disabled = !work.canRedo;
  button("play").ariaPressed = player.isPlaying;
  button("speed").textContent = `${player.speed}×`;
  button("instant").ariaPressed = classes.marksInstant;
}

export function showMessage(message) {
  byId("message").textContent = message;
}
