import { make } from "timeline/text.js";

export const INK = { text: "#1a1a1a", faint: "#667080", grid: "#e9ecf0", edge: "#aab2bd" };
export const FONT = "11px system-ui, sans-serif";

/** The points from `from` to `to`, laid across `width` pixels that begin `left` of the edge. */
export class View {
  constructor(from, to, left, width) {
    Object.assign(this, { from, to, left, width, span: to - from, perPixel: (to - from) / width });
  }

  xOf(point) {
    return (point - this.from) / this.perPixel;
  }

  /**
   * Calls `visit(x, width, start, stop)` for each column of pixels, or for each point if those are
   * wider. A column keeps its points while the view pans, or the outline would shimmer.
   */
  eachColumn(length, visit) {
    const size = Math.max(this.perPixel, 1);
    const shift = Math.round(this.from / this.perPixel);
    const width = size / this.perPixel;
    for (let column = Math.floor(this.from / size); column * size < this.to; column++) {
      const start = Math.floor(column * size);
      const stop = Math.min(Math.floor((column + 1) * size), length);
      if (start < stop) visit(column * width - shift, width, start, stop);
    }
  }
}

/** One strip of a timeline: a canvas, with a gutter on its left. Subclasses define `draw`. */
export class Row {
  constructor(kind, ...gutter) {
    this.canvas = make("canvas");
    this.gutter = make("div", { className: "gutter" }, ...gutter);
    this.element = make("div", { className: `row ${kind}` }, this.canvas, this.gutter);
  }

  /** Returns whether the row is still moving, and so wants another frame. */
  paint(view, track) {
    const { canvas } = this;
    const { clientWidth, clientHeight } = canvas;
    const [width, height] = [clientWidth, clientHeight].map((x) =>
      Math.round(x * devicePixelRatio),
    );
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    pen.clearRect(0, 0, width, height);
    pen.save();
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.translate(view.left, 0);
    Object.assign(pen, { font: FONT, textBaseline: "middle" });
    const isMoving = this.drawAxis(pen, view, clientHeight);
    pen.beginPath();
    pen.rect(0, 0, view.width, clientHeight);
    pen.clip();
    this.draw(pen, view, clientHeight, track);
    pen.restore();
    return isMoving;
  }

  /** Draws what reaches into the gutter, and returns whether that is still moving. */
  drawAxis() {
    return false;
  }
}

/** Draws a level line with its value in the gutter. */
export function drawTick(pen, view, y, text) {
  pen.fillStyle = INK.grid;
  pen.fillRect(0, Math.round(y), view.width, 1);
  Object.assign(pen, { fillStyle: INK.faint, textAlign: "right" });
  pen.fillText(text, -6, y, view.left - 8);
}

/** Draws a dotted line wherever the signal breaks off, unless they would crowd it out. */
export function drawJoins(pen, view, height, { joins }) {
  const shown = joins.filter((point) => view.from < point && point < view.to);
  if (shown.length > view.width / 15) return;
  pen.fillStyle = INK.faint;
  for (const point of shown) {
    for (let y = 0; y < height; y += 5) pen.fillRect(Math.round(view.xOf(point)), y, 1, 2);
  }
}
