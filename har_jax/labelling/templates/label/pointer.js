// Selecting and editing with a mouse, a pen or a finger.

import { INSTANT_PIXELS } from "label/lanes.js";
import { at, erase, isInstant, moveEdge, withInstant } from "label/marks.js";
import { onDrag } from "timeline/gestures.js";
import { nearest } from "timeline/numbers.js";

const REACH_PIXELS = { mouse: 6, pen: 8, touch: 16 };

export function editByPointer(editor, timeline) {
  const reach = (event) => (REACH_PIXELS[event.pointerType] ?? 6) * timeline.view.perPixel;
  const rowUnder = (event, ignored) =>
    editor.snap(timeline.pointUnder(event), event.altKey ? 0 : reach(event), ignored);
  const cancel = () => editor.preview(null);
  const commit = () => editor.commit(editor.marks);

  /** Returns the instant, or the side of a span or of the selection, that could be dragged. */
  function handleUnder(event) {
    const { marks, selection, selected } = editor;
    const lane = event.target.closest(".labels");
    const isAbove = lane && event.clientY - lane.getBoundingClientRect().top < INSTANT_PIXELS;
    // Over the signal, a drag from a span's edge begins its neighbour.
    const ranges = lane ? [selected ?? selection, ...marks.spans] : [!selected && selection];
    const handles = isAbove
      ? marks.instants.map((range) => ({ range, side: "start" }))
      : ranges
          .filter((range) => range && !isInstant(range))
          .flatMap((range) => ["start", "end"].map((side) => ({ range, side })));
    const distance = ({ range, side }) => Math.abs(range[side] - timeline.pointUnder(event));
    return nearest(
      handles.filter((handle) => distance(handle) <= reach(event)),
      distance,
    );
  }

  function itemUnder(event) {
    const point = timeline.pointUnder(event);
    if (event.target.closest(".labels")) return at(editor.marks.spans, point);
    return event.target.closest(".offers") ? at(editor.offers, point) : undefined;
  }

  function dragInstant(instant) {
    const move = (event) => {
      const row = Math.min(editor.snap(timeline.pointUnder(event), 0), editor.track.length - 1);
      editor.preview(withInstant(erase(editor.committed, instant), row, instant.label));
      editor.select({ start: row, end: row });
    };
    return { move, end: commit, cancel, click: () => editor.select(instant) };
  }

  function dragEdge(span, side) {
    const move = (event) => {
      const [changed, moved] = moveEdge(editor.committed, span, side, rowUnder(event, span[side]));
      editor.preview(changed);
      editor.select(moved, moved[side]);
    };
    return { move, end: commit, cancel };
  }

  function dragSelection(anchor) {
    const move = (event) => {
      const row = rowUnder(event);
      const [start, end] = [anchor, row].sort((a, b) => a - b);
      editor.select(start < end ? { start, end } : null, row);
      timeline.reveal(row, row > timeline.view.to ? 1 : 0);
    };
    return { move };
  }

  function click(event) {
    if (event.shiftKey) return dragSelection(editor.cursor).move(event);
    editor.select(itemUnder(event) ?? null, editor.snap(timeline.pointUnder(event), 0));
  }

  onDrag(timeline.element, (down) => {
    if (down.target.closest(".overview") || timeline.shareUnder(down) < -0.01) return null;
    if (down.target.closest(".ruler"))
      return { click: (event) => editor.moveTo(timeline.pointUnder(event)) };
    const { range, side } = handleUnder(down) ?? {};
    if (!range) return { click, ...dragSelection(rowUnder(down)) };
    if (isInstant(range)) return dragInstant(range);
    const anchor = side === "start" ? range.end : range.start;
    return { click, ...("label" in range ? dragEdge(range, side) : dragSelection(anchor)) };
  });
  timeline.element.ondblclick = (event) => {
    const point = timeline.pointUnder(event);
    const item = at(editor.marks.spans, point) ?? at(editor.offers, point);
    if (item && event.target.closest(".sensor canvas")) editor.select(item, editor.cursor);
  };
  timeline.element.onpointermove = (event) => {
    if (event.buttons) return;
    timeline.element.dataset.pointer = handleUnder(event) ? "edge" : itemUnder(event) ? "item" : "";
  };
}
