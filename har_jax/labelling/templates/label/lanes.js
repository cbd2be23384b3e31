// The rows that show labels and offers. Labels are solid, and what is only proposed is an outline.

import { isSame, touching } from "label/marks.js";
import { STRIP_PIXELS } from "timeline/overview.js";
import { INK, Row, drawJoins } from "timeline/row.js";
import { SensorRow } from "timeline/sensor.js";

export const INSTANT_PIXELS = 16; // The top of the labels' lane.

/** Calls `visit(span, x, width)` for each span in view, cut off a little beyond its sides. */
function eachInView(spans, view, visit) {
  for (const span of touching(spans, { start: view.from, end: view.to })) {
    const left = Math.round(Math.max(view.xOf(span.start), -6));
    const right = Math.round(Math.min(view.xOf(span.end), view.width + 6));
    visit(span, left, Math.max(right - left, 1));
  }
}

function box(pen, x, y, width, height) {
  pen.beginPath();
  pen.roundRect(x, y, width, height, width > 8 ? 4 : 0);
}

/** Writes as much of a text as fits into a span. */
function caption(pen, text, x, width, y) {
  const [left, letters] = [Math.max(x, 0) + 7, [...text]];
  const share = (x + width - left - 5) / pen.measureText(text).width;
  const count = Math.floor(share * letters.length) - 2;
  if (share >= 1) pen.fillText(text, left, y);
  else if (count > 1) pen.fillText(`${letters.slice(0, count).join("")}…`, left, y);
}

function inkOn(colour) {
  const [red, green, blue] = [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue > 138 ? INK.text : "white";
}

export class LabelLane extends Row {
  constructor(editor) {
    super("labels", "Labels");
    this.editor = editor;
  }

  draw(pen, view, height) {
    const { marks, selection, work } = this.editor;
    const [top, size] = [INSTANT_PIXELS, height - INSTANT_PIXELS - 4];
    Object.assign(pen, {
      font: "600 12px system-ui, sans-serif",
      strokeStyle: INK.text,
      lineWidth: 2,
    });
    eachInView(marks.spans, view, (span, x, width) => {
      const colour = (pen.fillStyle = work.colourOf(span.label));
      box(pen, x, top, width - (width > 3), size);
      pen.fill();
      if (isSame(span, selection)) pen.stroke();
      pen.fillStyle = inkOn(colour);
      if (width > 24) caption(pen, span.label, x, width, top + size / 2);
    });
    pen.font = "11px system-ui, sans-serif";
    marks.instants.forEach((instant, index) => {
      const x = Math.round(view.xOf(instant.start));
      if (x < -9 || x > view.width + 9) return;
      pen.fillStyle = INK.text;
      pen.fillRect(x - 0.5, top - 3, 1, height);
      const room = view.xOf(marks.instants[index + 1]?.start ?? Infinity) - x;
      caption(pen, instant.label, x + 2, Math.min(room - 6, 160), top / 2);
      pen.fillStyle = work.colourOf(instant.label);
      const diamond = new Path2D(`M${x} 2l6 6l-6 6l-6 -6z`);
      pen.fill(diamond);
      if (isSame(instant, selection)) pen.stroke(diamond);
    });
  }
}

/** The model's proposals or, without any, the stretches between the signal's changes. */
export class OfferLane extends Row {
  constructor(editor) {
    super("offers", editor.track.proposals.length ? "Model" : "Changes");
    this.editor = editor;
  }

  draw(pen, view, height) {
    const { offers, selection, work } = this.editor;
    eachInView(offers, view, (offer, x, width) => {
      const colour = offer.label ? work.colourOf(offer.label) : INK.edge;
      if (width < 6) {
        pen.fillStyle = `${colour}66`;
        return pen.fillRect(x, 4, width, height - 8);
      }
      const isSelected = isSame(offer, selection);
      Object.assign(pen, { strokeStyle: isSelected ? INK.text : colour, fillStyle: `${colour}22` });
      pen.setLineDash([4, 3]);
      box(pen, x + 0.5, 4.5, width - 2, height - 9);
      if (offer.confidence) pen.fill();
      pen.stroke();
      if (!offer.label || width < 24) return;
      Object.assign(pen, { font: "italic 12px system-ui, sans-serif", fillStyle: "#48515e" });
      const sure = offer.confidence === null ? "unknown" : `${Math.round(100 * offer.confidence)}%`;
      const fits = pen.measureText(`${offer.label}? ${sure}`).width < width - 14;
      caption(pen, `${offer.label}?${fits ? ` ${sure}` : ""}`, x, width, height / 2);
    });
    pen.setLineDash([]);
    drawJoins(pen, view, height, this.editor.track);
  }
}

/** A sensor, on a tint of the labels. */
export class TintedSensor extends SensorRow {
  constructor(editor, ...others) {
    super(...others);
    this.editor = editor;
  }

  draw(pen, view, height, track) {
    const { marks, work } = this.editor;
    eachInView(marks.spans, view, ({ label }, x, width) => {
      pen.fillStyle = `${work.colourOf(label)}18`;
      pen.fillRect(x, 0, width, height);
    });
    pen.fillStyle = INK.faint;
    for (const { start } of marks.instants)
      pen.fillRect(Math.round(view.xOf(start)) - 0.5, 0, 1, height);
    super.draw(pen, view, height, track);
  }
}

/** Fills the overview's strip with the labels. */
export function drawLabelStrip(pen, view, { marks, work }) {
  eachInView(marks.spans, view, ({ label }, x, width) => {
    pen.fillStyle = work.colourOf(label);
    pen.fillRect(x, 0, width, STRIP_PIXELS);
  });
  pen.fillStyle = INK.text;
  for (const { start } of marks.instants) pen.fillRect(view.xOf(start) - 1, 0, 2, STRIP_PIXELS);
}
