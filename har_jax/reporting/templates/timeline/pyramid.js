const FAN = 4;

/** A channel's extremes over ever longer blocks, so that hours take no longer to draw than seconds. */
export class Pyramid {
  #levels;

  /** Takes each point's lowest and highest value, which are NaN where it has none. */
  constructor(lows, highs = lows) {
    Object.assign(this, { lows, highs });
    this.#levels = [{ lows, highs }];
    while (this.#levels.at(-1).lows.length > FAN) this.#levels.push(coarser(this.#levels.at(-1)));
  }

  /** Returns the extremes from `start` up to `stop`. Without values, the low is above the high. */
  extremes(start, stop) {
    let [low, high] = [Infinity, -Infinity];
    for (let level = 0; start < stop; level++) {
      const { lows, highs } = this.#levels[level];
      const isTop = level === this.#levels.length - 1;
      // The points at either end that fill no block of the next level.
      while (start < stop && (isTop || start % FAN || stop % FAN)) {
        const point = start % FAN ? start++ : --stop;
        if (lows[point] < low) low = lows[point];
        if (highs[point] > high) high = highs[point];
      }
      [start, stop] = [start / FAN, stop / FAN];
    }
    return [low, high];
  }
}

function coarser({ lows, highs }) {
  const count = Math.ceil(lows.length / FAN);
  const level = {
    lows: new Float64Array(count).fill(Infinity),
    highs: new Float64Array(count).fill(-Infinity),
  };
  for (let point = 0; point < lows.length; point++) {
    const block = (point / FAN) | 0;
    if (lows[point] < level.lows[block]) level.lows[block] = lows[point];
    if (highs[point] > level.highs[block]) level.highs[block] = highs[point];
  }
  return level;
}
