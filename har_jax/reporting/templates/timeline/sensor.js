import { Row, drawJoins, drawTick } from "timeline/row.js";
import { digitsFor, keyed, make } from "timeline/text.js";

const PIXELS = { above: 22, below: 8, betweenTicks: 34, forDots: 7 };
const MOST_PER_PIXEL_IN_A_LINE = 1.5;
const EASING = 0.4;

/** A sensor's channels, `{name, unit, colour, scale, pyramid}`, on an axis that fits the view. */
export class SensorRow extends Row {
  #channels;
  #hidden = new Set();
  #limits;

  constructor(name, channels, redraw) {
    super("sensor");
    this.#channels = channels;
    const keys = channels.map((channel) => {
      const key = keyed(channel.name, channel.colour, "button");
      key.onclick = () => {
        if (!this.#hidden.delete(channel)) this.#hidden.add(channel);
        key.ariaPressed = !this.#hidden.has(channel);
        redraw();
      };
      return Object.assign(key, { title: "Show or hide", ariaPressed: true });
    });
    const title = make("strong", {}, channels[0].unit ? `${name} (${channels[0].unit})` : name);
    this.element.append(make("div", { className: "legend" }, title, ...keys));
  }

  get #shown() {
    return this.#channels.filter((channel) => !this.#hidden.has(channel));
  }

  #yOf(height) {
    const [low, high] = this.#limits;
    const room = height - PIXELS.above - PIXELS.below;
    return (value) => PIXELS.above + (room * (high - value)) / (high - low);
  }

  drawAxis(pen, view, height) {
    const wanted = limitsOf(this.#shown, view) ?? this.#limits ?? [-1, 1];
    const isFar = (limit, k) => Math.abs(limit - wanted[k]) > (wanted[1] - wanted[0]) / 100;
    const isMoving = this.#limits?.some(isFar);
    const eased = (limit, k) => limit + EASING * (wanted[k] - limit);
    const [low, high] = (this.#limits = isMoving ? this.#limits.map(eased) : wanted);
    const step = roundStep(((high - low) * PIXELS.betweenTicks) / height);
    for (let tick = Math.ceil(low / step); tick * step <= high; tick++) {
      drawTick(pen, view, this.#yOf(height)(tick * step), (tick * step).toFixed(digitsFor(step)));
    }
    this.element.dataset.limits = wanted;
    return isMoving;
  }

  draw(pen, view, height, track) {
    drawJoins(pen, view, height, track);
    drawChannels(pen, view, this.#shown, this.#yOf(height), track);
  }
}

/** Returns the range that the channels have in a view, if they have values there. */
export function limitsOf(channels, { from, to }) {
  const extremes = channels.map(({ pyramid }) => pyramid.extremes(Math.floor(from), Math.ceil(to)));
  const low = Math.min(...extremes.map(([value]) => value));
  const high = Math.max(...extremes.map(([, value]) => value));
  if (low > high) return undefined;
  const least = 8 * Math.max(...channels.map(({ scale }) => scale)) || 1;
  const margin = Math.max(least - (high - low), 0) / 2;
  return [low - margin, high + margin];
}

export function drawChannels(pen, view, channels, yOf, track) {
  const draw = view.perPixel > MOST_PER_PIXEL_IN_A_LINE ? drawOutline : drawLine;
  for (const { colour, pyramid } of channels) {
    Object.assign(pen, { fillStyle: colour, strokeStyle: colour });
    draw(pen, view, pyramid, yOf, track);
  }
  pen.globalAlpha = 1;
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function drawOutline(pen, view, pyramid, yOf, { length }) {
  pen.globalAlpha = view.perPixel > 8 ? 0.68 : 0.85;
  // Columns that begin on the pyramid's blocks are quicker, and less than half a pixel off.
  const grain = 4 ** Math.max(Math.floor(Math.log2(view.perPixel / 2) / 2), 0);
  view.eachColumn(length, (x, _, start, stop) => {
    // The next column's first point joins the two.
    const next = stop < length ? stop - (stop % grain) : stop;
    const [low, high] = pyramid.extremes(start - (start % grain), next + 1);
    const top = Math.round(yOf(high));
    if (low <= high) pen.fillRect(x, top, 1, Math.max(Math.round(yOf(low)) - top, 1));
  });
}

function drawLine(pen, view, { lows, highs }, yOf, { length, joins }) {
  const breaks = new Set(joins.filter((point) => view.from <= point && point <= view.to + 1));
  const hasDots = lows === highs && 1 / view.perPixel > PIXELS.forDots;
  Object.assign(pen, {
    globalAlpha: 0.92,
    lineWidth: view.perPixel > 0.4 ? 1 : 1.4,
    lineJoin: "bevel",
  });
  pen.beginPath();
  for (let point = Math.floor(view.from); point < Math.min(view.to + 1, length); point++) {
    const [x, y] = [view.xOf(point), yOf(lows[point])];
    if (breaks.has(point) || Number.isNaN(lows[point - 1])) pen.moveTo(x, y);
    else pen.lineTo(x, y);
    if (lows !== highs) pen.lineTo(x, yOf(highs[point]));
    if (hasDots) pen.fillRect(x - 2, y - 2, 4, 4);
  }
  pen.stroke();
}
