// Dragging, and the gestures that zoom and pan any timeline.

const STILL_PIXELS = 4;

/**
 * Follows drags on an element. `begin(event)` returns null, or any of the functions `move`, `end`,
 * `click` (in the place of both, if the pointer stayed still) and `cancel`, for a second finger.
 */
export function onDrag(element, begin) {
  element.addEventListener("pointerdown", (down) => {
    const isOwn = down.isPrimary && !down.button && !down.target.closest("button");
    const drag = isOwn && begin(down);
    if (!drag) return;
    const following = new AbortController();
    const listen = (type, handle) => addEventListener(type, handle, following);
    const finish = (handle) => (event) => {
      following.abort();
      handle(event);
    };
    let hasMoved = false;
    listen("pointermove", (event) => {
      hasMoved ||= Math.abs(event.clientX - down.clientX) >= STILL_PIXELS;
      if (hasMoved) drag.move?.(event);
    });
    listen(
      "pointerup",
      finish((event) => (hasMoved ? drag.end : drag.click)?.(event)),
    );
    listen(
      "pointercancel",
      finish(() => drag.cancel?.()),
    );
    listen("pointerdown", (event) => event !== down && finish(() => drag.cancel?.())());
  });
}

/** Lets the overview, the wheel and two fingers move the view. */
export function navigateByGestures(timeline, { wheelZooms }) {
  onDrag(timeline.element, (down) => {
    if (down.target.closest(".overview")) return dragFrame(timeline, down);
    return down.target.closest(".ruler") && dragView(timeline, down);
  });
  const onWheel = (event) => {
    const pixels = event.deltaMode ? 30 : 1;
    const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (sideways) {
      timeline.pan(pixels * (event.deltaX || event.deltaY) * timeline.view.perPixel);
    } else if (event.ctrlKey || event.metaKey || wheelZooms()) {
      const speed = event.ctrlKey && Math.abs(event.deltaY) < 40 ? 0.01 : 0.0025; // A pinch.
      timeline.zoom(Math.exp(pixels * event.deltaY * speed), timeline.pointUnder(event));
    } else return;
    event.preventDefault();
  };
  timeline.element.addEventListener("wheel", onWheel, { passive: false });
  followTwoFingers(timeline);
}

function dragFrame(timeline, down) {
  const { from, to, span } = timeline.view;
  const under = (event) => timeline.shareUnder(event) * timeline.track.length;
  const grip = from <= under(down) && under(down) <= to ? under(down) - from : span / 2;
  const move = (event) => timeline.setRange(under(event) - grip, under(event) - grip + span);
  move(down);
  return { move };
}

function dragView(timeline, down) {
  const held = timeline.pointUnder(down);
  return { move: (event) => timeline.pan(held - timeline.pointUnder(event)) };
}

/** Keeps under each finger the point that it came down on. */
function followTwoFingers(timeline) {
  let held = [];
  const grasp = ({ touches }) => (held = [...touches].map((touch) => timeline.pointUnder(touch)));
  const follow = (event) => {
    if (held.length !== 2) return;
    event.preventDefault();
    const [one, other] = [...event.touches].map((touch) => timeline.shareUnder(touch));
    const span = (held[1] - held[0]) / (other - one);
    if (span > 0) timeline.setRange(held[0] - one * span, held[0] + (1 - one) * span);
  };
  timeline.element.addEventListener("touchstart", grasp, { passive: true });
  timeline.element.addEventListener("touchend", grasp);
  timeline.element.addEventListener("touchmove", follow, { passive: false });
}
