export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** Returns the first index below `count` that passes a test which all later ones pass too. */
export function firstPassing(count, passes) {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Returns the item with the least `distance`, or undefined if there is none. */
export function nearest(items, distance) {
  let [best, least] = [undefined, Infinity];
  for (const item of items) {
    if (distance(item) < least) [best, least] = [item, distance(item)];
  }
  return best;
}
