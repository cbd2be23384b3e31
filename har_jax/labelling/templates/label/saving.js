// The table that saved_labels.py reads, and putting it on the disk.

import { byStart, isInstant } from "label/marks.js";
import { facts, loadSeconds } from "label/recording.js";
import { make } from "timeline/text.js";

const BYTE_ORDER_MARK = "\ufeff"; // Without it, Excel garbles names that are not ASCII.

let chosenFile;

/** A spreadsheet must show a name as text, and never run it as a formula. */
function textCell(text) {
  const guarded = /^[=+\-@＝＋－＠]/.test(text) ? `'${text}` : text;
  return /[",;|\t\r\n#%]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

function lineOf([recording, start, end, label, startRow, endRow]) {
  const times = [start, end].map((seconds) => Number(seconds.toFixed(4)));
  return [textCell(recording), ...times, textCell(label), startRow ?? "", endRow ?? ""].join(",");
}

async function cellsOf(index, { spans, instants }) {
  const { name, firstRow, length, period, hadLabels } = facts.recordings[index];
  const marks = [...spans, ...instants].sort(byStart);
  // Without a line, the recording would get back the labels that it came with.
  if (!marks.length && hadLabels) marks.push({ start: 0, end: length, label: "" });
  const seconds = marks.length && (await loadSeconds(index));
  return marks.map((mark) => {
    const end = isInstant(mark) ? seconds[mark.start] : seconds[mark.end - 1] + period;
    return [name, seconds[mark.start], end, mark.label, firstRow + mark.start, firstRow + mark.end];
  });
}

async function toCsv(work, state) {
  const rows = facts.kept.map((cells) => cells.with(3, work.currentName(cells[3], state)));
  for (const [index, marks] of state.marks.entries()) {
    for (const cells of await cellsOf(index, marks)) rows.push(cells);
  }
  if (!rows.length) rows.push([facts.recordings[0].name, 0, 0, ""]); // A table needs a line.
  rows.sort((a, b) => a[0].localeCompare(b[0], "en", { numeric: true }) || a[1] - b[1]);
  return BYTE_ORDER_MARK + [facts.file.headings.join(","), ...rows.map(lineOf), ""].join("\n");
}

function download(text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  make("a", { href, download: facts.file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Writes to a file that is chosen once, or else downloads. Returns what to tell the user. */
export async function save(work) {
  const { state } = work;
  const { name, folder } = facts.file;
  try {
    const types = [{ accept: { "text/csv": [".csv"] } }];
    chosenFile ??= await window.showSaveFilePicker?.({ id: facts.key, suggestedName: name, types });
    const text = await toCsv(work, state);
    if (chosenFile) {
      const stream = await chosenFile.createWritable(); // It replaces the file only once closed.
      await stream.write(text);
      await stream.close();
    } else download(text);
  } catch (error) {
    chosenFile = undefined;
    return error.name === "AbortError" ? "Not saved." : `Not saved: ${error.message} Try again.`;
  }
  work.noteSaved(state);
  return chosenFile
    ? `Saved as ${chosenFile.name}. Training finds it in the folder ${folder}.`
    : `Downloaded. Move it into the folder ${folder}, as ${name}.`;
}
