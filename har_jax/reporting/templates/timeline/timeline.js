import { navigateByGestures } from "timeline/gestures.js";
import { clamp } from "timeline/numbers.js";
import { View } from "timeline/row.js";
import { make } from "timeline/text.js";

const FEWEST_POINTS = 10;

/**
 * Rows on one axis of time, which zooms and pans. Both the report and the labelling page use it.
 *
 * The axis counts the points of a track. That has a `length`, the usual seconds between points as
 * its `period`, the `joins` at which it breaks off, and `timeAt(point)` and `pointAt(seconds)`.
 */
export class Timeline {
  #plot = make("div", { className: "plot" });
  #body = make("div", { className: "rows" });
  #marks = new Map();
  #range = [0, 1];
  #rows = [];
  #overview;
  #stale = new Set();
  #size;

  /** `wheelZooms` tells whether the wheel is free for that, or is needed to scroll. */
  constructor(element, { wheelZooms }) {
    this.element = element;
    this.#body.append(this.#plot);
    element.classList.add("timeline");
    element.replaceChildren(this.#body);
    navigateByGestures(this, { wheelZooms });
    new ResizeObserver(() => this.#resize()).observe(this.#body);
  }

  /** The rows of `heading` stay in sight while the others scroll. */
  show({ track, overview, heading, rows }, range = [0, track.length]) {
    this.track = track;
    [this.#overview, this.#rows] = [overview, [...heading, ...rows]];
    const elements = (some) => some.map((row) => row.element);
    const fixed = make("div", { className: "heading" }, ...elements([overview, ...heading]));
    this.#body.replaceChildren(fixed, ...elements(rows), this.#plot);
    this.#resize();
    this.setRange(...range);
  }

  get view() {
    return new View(...this.#range, ...this.#size);
  }

  setRange(from, to) {
    const { length } = this.track;
    const span = Math.min(Math.max(to - from, FEWEST_POINTS), length);
    const start = clamp((from + to - span) / 2, 0, length - span);
    this.#range = [start, start + span];
    this.#invalidate("rows");
  }

  /** Multiplies the time in view by `factor`, while the point `about` stays where it is. */
  zoom(factor, about = (this.view.from + this.view.to) / 2) {
    const { from, span } = this.view;
    const wanted = clamp(span * factor, FEWEST_POINTS, this.track.length);
    const start = about - ((about - from) * wanted) / span;
    this.setRange(start, start + wanted);
  }

  pan(points) {
    this.setRange(this.view.from + points, this.view.to + points);
  }

  /** Pans to a point if it is out of sight, and puts it at this share of the width. */
  reveal(point, share = 0.5) {
    const { from, to, span } = this.view;
    if (point < from || point > to) this.pan(point - share * span - from);
  }

  shareUnder({ clientX }) {
    const { left, width } = this.#plot.getBoundingClientRect();
    return (clientX - left) / width;
  }

  pointUnder(event) {
    return this.view.from + this.shareUnder(event) * this.view.span;
  }

  /** Lays a band or a line of this CSS class over all the rows. Without a `start`, it goes. */
  mark(kind, start, end = start) {
    const element = this.#marks.get(kind)?.element ?? make("div", { className: `mark ${kind}` });
    if (!element.parentNode) this.#plot.append(element);
    this.#marks.set(kind, { element, start, end });
    this.#invalidate("marks");
  }

  redraw() {
    this.#invalidate("rows", "overview");
  }

  #resize() {
    if (!this.track) return;
    this.#size = [this.#plot.offsetLeft, Math.max(this.#plot.offsetWidth, 1)];
    this.redraw();
  }

  #invalidate(...parts) {
    if (!this.#stale.size) requestAnimationFrame(() => this.#paint());
    for (const part of parts) this.#stale.add(part);
  }

  #paint() {
    const [stale, { view, track }] = [this.#stale, this];
    const whole = new View(0, track.length, ...this.#size);
    this.#stale = new Set();
    if (stale.has("overview")) this.#overview.paint(whole, track);
    const moving = stale.has("rows") ? this.#rows.filter((row) => row.paint(view, track)) : [];
    if (moving.length) this.#invalidate("rows");
    place(this.#overview.frame, whole, view.from, view.to);
    for (const { element, start, end } of this.#marks.values()) place(element, view, start, end);
    this.element.dataset.seconds = [view.from, view.to].map((point) => track.timeAt(point));
  }
}

function place(element, view, start, end) {
  element.hidden = start === undefined;
  const [left, right] = [start, end].map((point) => clamp(view.xOf(point), -9, view.width + 9));
  element.style.translate = `${Math.round(left)}px`;
  element.style.width = `${Math.round(right) - Math.round(left)}px`;
}
