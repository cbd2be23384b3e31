// The report's timeline: its menus, its tooltip, and the links that lead into it.

import { ClassLanes, ConfidenceRow, drawErrors } from "report/predictions.js";
import { facts, period, pieces, trackOf } from "report/track.js";
import { onDrag } from "timeline/gestures.js";
import { clamp, nearest } from "timeline/numbers.js";
import { Overview } from "timeline/overview.js";
import { Ruler } from "timeline/ruler.js";
import { SensorRow } from "timeline/sensor.js";
import { clock, digitsFor, make } from "timeline/text.js";
import { Timeline } from "timeline/timeline.js";

const SECONDS_AROUND_A_LINK = 20;

const byId = (id) => document.getElementById(id);
const [element, subjectMenu, sensorMenu] = ["timeline", "subject", "sensor"].map(byId);
const timeline = new Timeline(element, { wheelZooms: () => false });
const tooltip = element.appendChild(make("div", { className: "tooltip", hidden: true }));
let track, channels;

function showSensor(range) {
  channels = track.channels
    .filter(({ sensor }) => sensor === sensorMenu.value)
    .map((channel, index) => ({ ...channel, colour: facts.colours[index % facts.colours.length] }));
  const sensor = new SensorRow(sensorMenu.value, channels, () => timeline.redraw());
  const overview = new Overview(channels, (pen, view) => drawErrors(pen, view, track));
  const rows = [sensor, new ClassLanes(track), new ConfidenceRow()];
  timeline.show({ track, overview, heading: [new Ruler()], rows }, range);
}

function showSubject() {
  track = trackOf(subjectMenu.value);
  showSensor();
  timeline.mark("moment");
}

function showMoment(recording, seconds) {
  const pointIn = (piece) => (seconds - piece.seconds) / period;
  const within = (piece) => clamp(pointIn(piece), 0, piece.length - 1);
  const candidates = pieces.filter((piece) => piece.recording === recording);
  const piece = nearest(candidates, (each) => Math.abs(within(each) - pointIn(each)));
  if (!piece) return;
  subjectMenu.value = piece.subject;
  showSubject();
  const [point, reach] = [piece.first + within(piece), SECONDS_AROUND_A_LINK / period / 2];
  timeline.setRange(point - reach, point + reach);
  timeline.mark("moment", point);
  element.scrollIntoView({ block: "center" });
}

function describe(point) {
  const piece = track.pieces.findLast(({ first }) => first <= point);
  const stop = Math.min(point + Math.ceil(timeline.view.perPixel), track.length);
  const values = channels.map(({ name, unit, scale, pyramid }) => {
    const extremes = pyramid
      .extremes(point, stop)
      .map((value) => value.toFixed(digitsFor(3 * scale)));
    return `${name}: ${[...new Set(extremes)].join(" to ")} ${unit}`;
  });
  return [
    `${piece.recording} at ${clock(piece.seconds + (point - piece.first) * period, 2)}`,
    `truth: ${facts.classes[track.truth[point]]}`,
    `predicted: ${facts.classes[track.predicted[point]]} (${track.confidence[point]}%)`,
    ...values,
  ];
}

function hover(event) {
  const share = timeline.shareUnder(event);
  const point = clamp(Math.floor(timeline.pointUnder(event)), 0, track.length - 1);
  tooltip.hidden = event.type === "pointerleave" || share < 0 || !!event.target.closest(".heading");
  timeline.mark("cursor", tooltip.hidden ? undefined : point);
  if (tooltip.hidden) return;
  tooltip.replaceChildren(...describe(point).map((line) => make("div", {}, line)));
  const { left, top } = element.getBoundingClientRect();
  tooltip.style.left = `${event.clientX - left}px`;
  tooltip.style.top = `${event.clientY - top}px`;
  tooltip.style.translate = share < 0.5 ? "14px -50%" : "calc(-100% - 14px) -50%";
}

function dragToZoom(down) {
  const held = timeline.pointUnder(down);
  const rangeTo = (event) => [held, timeline.pointUnder(event)].sort((a, b) => a - b);
  const cancel = () => timeline.mark("selection");
  const end = (event) => {
    cancel();
    timeline.setRange(...rangeTo(event));
  };
  return { move: (event) => timeline.mark("selection", ...rangeTo(event)), end, cancel };
}

for (const [name, score] of facts.scores) {
  subjectMenu.add(new Option(`${name} (macro-F1 ${score.toFixed(3)})`, name));
}
for (const name of new Set(facts.channels.map(({ sensor }) => sensor))) {
  sensorMenu.add(new Option(name, name));
}
showSubject();

subjectMenu.onchange = showSubject;
sensorMenu.onchange = () => showSensor([timeline.view.from, timeline.view.to]);
byId("zoom-in").onclick = () => timeline.zoom(0.5);
byId("zoom-out").onclick = () => timeline.zoom(2);
element.ondblclick = byId("zoom-all").onclick = () => timeline.setRange(0, track.length);
element.onpointermove = element.onpointerdown = element.onpointerleave = hover;
onDrag(element, (down) => !down.target.closest(".heading") && dragToZoom(down));
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-recording][data-seconds]");
  if (!link) return;
  event.preventDefault();
  showMoment(link.dataset.recording, Number(link.dataset.seconds));
});
element.dataset.ready = "";
