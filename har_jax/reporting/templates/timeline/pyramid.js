// Each level has a point for every four of the level below. Shifts keep the hot loops in integers.
const SHIFT = 2;
const REST = (1 << SHIFT) - 1;

/** A channel's extremes over ever longer blocks, so that hours draw as quickly as seconds. */
export class Pyramid {
  #levels;

  /** Takes each point's lowest and highest value, which are NaN where it has none. */
  constructor(lows, highs = lows) {
    Object.assign(this, { lows, highs });
    this.#levels = [{ lows, highs }];
    while (this.#levels.at(-1).lows.length > REST) this.#levels.push(coarser(this.#levels.at(-1)));
  }

  /** Returns the extremes from `from` up to `to`. Without values, the low is above the high. */
  extremes(from, to) {
    let low = Infinity;
    let high = -Infinity;
    let start = from | 0;
    let stop = Math.min(to, this.lows.length) | 0;
    for (let level = 0; start < stop; level++, start >>= SHIFT, stop >>= SHIFT) {
      const { lows, highs } = this.#levels[level];
      // The points at either end that fill no block of the next level.
      while (start < stop && (start | stop) & REST) {
        const point = start & REST ? start++ : --stop;
        if (lows[point] < low) low = lows[point];
        if (highs[point] > high) high = highs[point];
      }
    }
    return [low, high];
  }
}

function coarser({ lows, highs }) {
  const count = lows.length >> SHIFT;
  const level = { lows: new Float32Array(count), highs: new Float32Array(count) };
  for (let block = 0; block < count; block++) {
    let low = Infinity;
    let high = -Infinity;
    for (let point = block << SHIFT; point >> SHIFT === block; point++) {
      if (lows[point] < low) low = lows[point];
      if (highs[point] > high) high = highs[point];
    }
    level.lows[block] = low;
    level.highs[block] = high;
  }
  return level;
}
