// The rows that show a model's answers. A column of pixels shows its middle point.

import { facts } from "report/track.js";
import { STRIP_PIXELS } from "timeline/overview.js";
import { INK, Row, drawJoins, drawTick } from "timeline/row.js";
import { keyed, make } from "timeline/text.js";

const LANE_PIXELS = 18;
const LEGEND_PIXELS = 22;
const [TRUTH, RIGHT, WRONG] = Object.values(facts.lanes);

const legend = (entries) =>
  make("div", { className: "legend" }, ...entries.map(([name, colour]) => keyed(name, colour)));

function shareWrong({ wrong }, start, stop) {
  let sum = 0;
  for (let point = start; point < stop; point++) sum += wrong[point];
  return sum / (stop - start) / 100;
}

/** A lane for each class that occurs, with the truth in grey and the prediction upon it. */
export class ClassLanes extends Row {
  #lanes;

  constructor({ truth, predicted }) {
    const present = [...new Set([...truth, ...predicted])].sort((a, b) => a - b);
    const names = present.map((label) => facts.classes[label]);
    super("classes", ...names.map((name) => make("span", { title: name }, name)));
    this.#lanes = new Map(
      present.map((label, lane) => [label, LEGEND_PIXELS + lane * LANE_PIXELS]),
    );
    this.element.style.height = `${LEGEND_PIXELS + present.length * LANE_PIXELS + 4}px`;
    this.element.append(legend(Object.entries(facts.lanes)));
  }

  draw(pen, view, height, track) {
    pen.fillStyle = INK.grid;
    for (const top of this.#lanes.values()) pen.fillRect(0, top + LANE_PIXELS / 2, view.width, 1);
    view.eachColumn(track.length, (x, width, start, stop) => {
      const bar = (label, colour, size) => {
        const [left, top] = [Math.round(x), this.#lanes.get(label) + (LANE_PIXELS - size) / 2];
        pen.fillStyle = colour;
        pen.fillRect(left, top, Math.round(x + width) - left, size);
      };
      const middle = (start + stop) >> 1;
      const [truth, predicted] = [track.truth[middle], track.predicted[middle]];
      bar(truth, TRUTH, 14);
      bar(predicted, truth === predicted ? RIGHT : WRONG, 8);
    });
    drawJoins(pen, view, height, track);
  }
}

/** The model's confidence, over the share of the samples that it has wrong. */
export class ConfidenceRow extends Row {
  constructor() {
    super("confidence");
    this.element.append(
      legend([
        ["confidence", INK.text],
        ["share wrong", `${WRONG}55`],
      ]),
    );
  }

  #yOf(share, height) {
    return height - 7 - share * (height - 7 - LEGEND_PIXELS);
  }

  drawAxis(pen, view, height) {
    for (const share of [0, 0.5, 1])
      drawTick(pen, view, this.#yOf(share, height), `${100 * share}%`);
  }

  draw(pen, view, height, track) {
    Object.assign(pen, { fillStyle: `${WRONG}55`, strokeStyle: INK.text, lineJoin: "bevel" });
    pen.beginPath();
    view.eachColumn(track.length, (x, width, start, stop) => {
      const [left, top] = [Math.round(x), this.#yOf(shareWrong(track, start, stop), height)];
      pen.fillRect(left, top, Math.round(x + width) - left, this.#yOf(0, height) - top);
      pen.lineTo(x, this.#yOf(track.confidence[(start + stop) >> 1] / 100, height));
    });
    pen.stroke();
    drawJoins(pen, view, height, track);
  }
}

/** Shades the overview's strip by the share that is wrong. */
export function drawErrors(pen, view, track) {
  pen.fillStyle = WRONG;
  view.eachColumn(track.length, (x, width, start, stop) => {
    pen.globalAlpha = shareWrong(track, start, stop);
    pen.fillRect(x, 0, width, STRIP_PIXELS);
  });
}
