// One recording's labels, `{spans, instants}`, and pure functions that change them.
//
// A span is `{start, end, label}`: the rows from `start` up to `end`. Spans are in order, and never
// overlap. An instant has the same form and ends where it starts, within a span or not.

import { clamp, firstPassing } from "timeline/numbers.js";

export const byStart = (one, other) => one.start - other.start || one.end - other.end;
export const isInstant = ({ start, end }) => start === end;
export const isSame = (one, other) => one?.start === other?.start && one?.end === other?.end;
export const at = (spans, row) => spans.find(({ start, end }) => start <= row && row < end);
export const rowsIn = (spans) => spans.reduce((sum, { start, end }) => sum + end - start, 0);

/** Returns those of some ordered spans that reach into a range. */
export function touching(spans, { start, end }) {
  const first = firstPassing(spans.length, (index) => spans[index].end > start);
  return spans.slice(
    first,
    firstPassing(spans.length, (index) => spans[index].start >= end),
  );
}

/** Returns the parts of some spans that lie within a range. */
export function within(spans, range) {
  return touching(spans, range).map((span) => ({
    ...span,
    start: Math.max(span.start, range.start),
    end: Math.min(span.end, range.end),
  }));
}

/** Returns the parts of some spans that the `others` leave free. */
export function without(spans, others) {
  return spans.flatMap((span) => {
    const covering = touching(others, span);
    const starts = [span.start, ...covering.map(({ end }) => end)];
    const parts = starts.map((start, k) => ({
      ...span,
      start,
      end: covering[k]?.start ?? span.end,
    }));
    return parts.filter(({ start, end }) => start < end);
  });
}

/** Lays ordered spans over those that are there. */
export function paint(marks, spans) {
  const added = spans.map(({ start, end, label }) => ({ start, end, label }));
  return { ...marks, spans: [...without(marks.spans, added), ...added].sort(byStart) };
}

export function withInstant(marks, row, label) {
  const instant = { start: row, end: row, label };
  return { ...marks, instants: [...erase(marks, instant).instants, instant].sort(byStart) };
}

/** Removes an instant, or a whole span but not its instants, or else all within a range. */
export function erase(marks, range) {
  const others = (some) => some.filter((mark) => !isSame(mark, range));
  if (isInstant(range)) return { ...marks, instants: others(marks.instants) };
  if (others(marks.spans).length < marks.spans.length)
    return { ...marks, spans: others(marks.spans) };
  const instants = marks.instants.filter(({ start }) => !at([range], start));
  return { spans: without(marks.spans, [range]), instants };
}

export function split(marks, row) {
  const halves = (span) => [
    { ...span, end: row },
    { ...span, start: row },
  ];
  const isCut = ({ start, end }) => start < row && row < end;
  return { ...marks, spans: marks.spans.flatMap((span) => (isCut(span) ? halves(span) : span)) };
}

/**
 * Moves a span's `side`, which is "start" or "end", and returns the marks and that span. It stops
 * at a neighbour, unless the two already touch: then their common edge moves.
 */
export function moveEdge(marks, span, side, row) {
  const index = marks.spans.findIndex((other) => isSame(other, span));
  const [facing, outwards] = side === "end" ? ["start", 1] : ["end", -1];
  const neighbour = marks.spans[index + outwards];
  const touches = neighbour?.[facing] === span[side];
  const outer = touches ? neighbour[side] - outwards : (neighbour?.[facing] ?? outwards * Infinity);
  const edge = clamp(row, ...[span[facing] + outwards, outer].sort((a, b) => a - b));
  const spans = marks.spans.with(index, { ...marks.spans[index], [side]: edge });
  if (touches) spans[index + outwards] = { ...neighbour, [facing]: edge };
  return [{ ...marks, spans }, spans[index]];
}

export function relabel({ spans, instants }, from, to) {
  const renamed = (mark) => (mark.label === from ? { ...mark, label: to } : mark);
  return { spans: spans.map(renamed), instants: instants.map(renamed) };
}
