import { INK, Row } from "timeline/row.js";
import { clock, digitsFor } from "timeline/text.js";

const STEPS = [
  0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800,
  3600, 7200, 21600, 86400,
];
const PIXELS_APART = 72;

/** The axis of time. A gap takes no room, so the times may leap. */
export class Ruler extends Row {
  constructor() {
    super("ruler", "m:ss");
  }

  draw(pen, view, height, track) {
    const wanted = PIXELS_APART * view.perPixel * track.period;
    const step = STEPS.find((seconds) => seconds >= wanted) ?? STEPS.at(-1);
    const [first, last] = [view.from, view.to].map((point) => track.timeAt(point));
    const unit = last < 3600 ? "m:ss" : "h:mm:ss";
    if (this.gutter.textContent !== unit) this.gutter.textContent = unit;
    let [tick, before] = [Math.floor(first / step), -Infinity];
    while (tick * step <= last) {
      const point = track.pointAt(tick * step);
      const [x, time] = [Math.round(view.xOf(point)), track.timeAt(point)];
      const isInGap = Math.abs(time - tick * step) > 2 * track.period;
      if (!isInGap && x - before > PIXELS_APART * 0.8) {
        pen.fillStyle = INK.edge;
        pen.fillRect(x, 5, 1, height);
        pen.fillStyle = INK.faint;
        pen.fillText(clock(tick * step, digitsFor(step)), x + 4, height / 2);
        before = x;
      }
      tick = Math.max(tick + 1, Math.floor(time / step));
    }
  }
}
