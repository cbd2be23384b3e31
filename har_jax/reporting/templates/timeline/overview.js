import { Row } from "timeline/row.js";
import { drawChannels, limitsOf } from "timeline/sensor.js";
import { make } from "timeline/text.js";

export const STRIP_PIXELS = 7;

/** The whole track, with a frame around what is in view. `drawStrip` fills its lower edge. */
export class Overview extends Row {
  #channels;
  #drawStrip;

  constructor(channels, drawStrip) {
    super("overview", "all");
    [this.#channels, this.#drawStrip] = [channels, drawStrip];
    this.frame = make("div", { className: "frame" });
    this.element.append(make("div", { className: "plot" }, this.frame));
  }

  draw(pen, whole, height, track) {
    const [low, high] = limitsOf(this.#channels, whole) ?? [-1, 1];
    const yOf = (value) => 2 + ((height - STRIP_PIXELS - 4) * (high - value)) / (high - low);
    const grey = this.#channels.map((channel) => ({ ...channel, colour: "#8994a3" }));
    drawChannels(pen, whole, grey, yOf, track);
    pen.translate(0, height - STRIP_PIXELS);
    this.#drawStrip(pen, whole);
  }
}
