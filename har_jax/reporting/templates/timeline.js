// Draws the Timeline of timeline.py. Each zoom thins what is in view afresh, so Plotly never holds
// more points than the screen has columns.

const COLUMNS = 1200;
const TICK_SECONDS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600];
const PIXELS = { signal: 150, lane: 18, sureness: 70, gap: 18, top: 75, bottom: 40 };

async function unpack(name) {
  const text = atob(document.getElementById(`packed-${name}`).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}
const unpackArray = async (name, Type) => new Type(await (await unpack(name)).arrayBuffer());

const library = document.createElement("script");
library.textContent = await (await unpack("plotly")).text();
document.head.append(library);

const facts = await (await unpack("facts")).json();
const truth = await unpackArray("truth", Uint16Array);
const predicted = await unpackArray("predicted", Uint16Array);
const levels = await unpackArray("levels", Uint16Array);
const confidence = await unpackArray("confidence", Uint8Array);
const wrong = await unpackArray("wrong", Uint8Array);
const pointSeconds = facts.step / facts.rate;
const [plot, subjectMenu, sensorMenu] = ["timeline", "subject", "sensor"].map((id) =>
  document.getElementById(id),
);

// Plotly reads tags and TeX in its text, so a user's name is escaped.
const plain = (name) => name.replace(/[&<>$]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const short = (name) => {
  const letters = [...name];
  return letters.length > 32 ? `${letters.slice(0, 16).join("")}…${letters.slice(-15).join("")}` : name;
};

function clock(seconds, digits) {
  const rounded = Number(seconds.toFixed(digits));
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

// One subject's points end to end, with the piece of each, and the classes that need a lane.
function trackOf(subject) {
  const [points, pieces, joins, present] = [[], [], [], new Set()];
  facts.subjects.forEach((own, piece) => {
    if (own !== subject) return;
    if (points.length) joins.push(points.length * pointSeconds);
    for (let point = facts.bounds[piece]; point < facts.bounds[piece + 1]; point++) {
      points.push(point);
      pieces.push(piece);
      present.add(truth[point]).add(predicted[point]);
    }
  });
  const lanes = [...present].sort((a, b) => a - b);
  return { points, pieces, joins, lanes, seconds: points.length * pointSeconds };
}

// Cuts what is in view into columns, each shown by its middle point and its signal's extremes.
function columnsOf(track, channels, [from, to]) {
  const first = Math.max(Math.floor(from / pointSeconds), 0);
  const stop = Math.min(Math.ceil(to / pointSeconds), track.points.length);
  const width = Math.ceil((stop - first) / COLUMNS);
  const columns = [];
  for (let start = first; start < stop; start += width) {
    const points = track.points.slice(start, start + width);
    const middle = start + (points.length >> 1);
    columns.push({
      from: start * pointSeconds,
      to: (start + points.length) * pointSeconds,
      point: track.points[middle],
      piece: track.pieces[middle],
      wrong: points.reduce((sum, point) => sum + wrong[point], 0) / points.length,
      extremes: channels.map((channel) => extremesOf(channel, points)),
    });
  }
  return columns;
}

function extremesOf(channel, points) {
  const lows = channel * facts.extremes * truth.length;
  const highs = lows + (facts.extremes - 1) * truth.length;
  let [low, high] = [Infinity, -Infinity];
  for (const point of points) {
    low = Math.min(low, levels[lows + point]);
    high = Math.max(high, levels[highs + point]);
  }
  return [low, high].map((level) => facts.offset[channel] + level * facts.scale[channel]);
}

function describe({ point, piece, extremes }, channels) {
  const seconds = facts.starts[piece] / facts.rate + (point - facts.bounds[piece]) * pointSeconds;
  const values = channels.map((channel, index) => {
    const { name, unit } = facts.channels[channel];
    const digits = Math.min(Math.max(-Math.round(Math.log10(facts.scale[channel] || 1)), 0), 12);
    const span = new Set(extremes[index].map((value) => value.toFixed(digits)));
    return `${name}: ${[...span].join(" to ")} ${unit}`;
  });
  const lines = [
    `${facts.recordings[piece]} at ${clock(seconds, 2)}`,
    `truth: ${facts.classes[truth[point]]}`,
    `predicted: ${facts.classes[predicted[point]]} (${confidence[point]}%)`,
  ];
  return [...lines, ...values].map(plain).join("<br>");
}

// A line that runs along the lane of each column's class, and breaks where that is null.
function laneTrace(track, columns, classOf, name, width) {
  const [x, y] = [[], []];
  let before = null;
  for (const column of columns) {
    const own = classOf(column.point);
    if (own !== null && own === before) {
      x[x.length - 2] = column.to;
    } else if (own !== null) {
      x.push(column.from, column.to, null);
      y.push(track.lanes.indexOf(own), track.lanes.indexOf(own), null);
    }
    before = own;
  }
  if (!x.length) [x[0], y[0]] = [null, null]; // An empty trace would drop out of the legend.
  return { x, y, name, yaxis: "y2", line: { color: facts.lanes[name], width } };
}

function tracesOf(track, channels, range) {
  const columns = columnsOf(track, channels, range);
  const x = columns.map(({ from, to }) => (from + to) / 2);
  const isRight = (point) => truth[point] === predicted[point];
  const [truthName, rightName, wrongName] = Object.keys(facts.lanes);
  const drawn = [
    ...channels.map((channel, index) => ({
      x: x.flatMap((time) => [time, time]),
      y: columns.flatMap(({ extremes }) => extremes[index]),
      name: plain(short(facts.channels[channel].name)),
      line: { color: facts.colours[index], width: 1 },
      opacity: 0.85,
    })),
    laneTrace(track, columns, (point) => truth[point], truthName, 14),
    laneTrace(track, columns, (point) => (isRight(point) ? predicted[point] : null), rightName, 7),
    laneTrace(track, columns, (point) => (isRight(point) ? null : predicted[point]), wrongName, 7),
    {
      x,
      y: columns.map((column) => column.wrong),
      name: "share wrong",
      yaxis: "y3",
      fill: "tozeroy",
      fillcolor: `${facts.lanes[wrongName]}55`,
      line: { width: 0, shape: "hvh" },
    },
    {
      x,
      y: columns.map(({ point }) => confidence[point]),
      name: "confidence",
      yaxis: "y3",
      line: { color: "#333", width: 1 },
    },
  ];
  // Unseen traces give all three rows the same hover text.
  const text = columns.map((column) => describe(column, channels));
  const heights = {
    y: columns.map(({ extremes }) => extremes[0][1]),
    y2: columns.map(({ point }) => track.lanes.indexOf(predicted[point])),
    y3: columns.map(({ point }) => confidence[point]),
  };
  const hovers = Object.entries(heights).map(([yaxis, y]) => ({
    x,
    y,
    yaxis,
    text,
    hoverinfo: "text",
    opacity: 0,
    showlegend: false,
  }));
  return [...drawn, ...hovers].map((trace) => ({ mode: "lines", hoverinfo: "skip", ...trace }));
}

function layoutOf(track, channels, [from, to]) {
  const lanes = PIXELS.lane * track.lanes.length;
  const height = PIXELS.signal + lanes + PIXELS.sureness + 2 * PIXELS.gap;
  const row = (bottom, size) => ({
    domain: [bottom / height, (bottom + size) / height],
    fixedrange: true,
    automargin: true,
    zeroline: false,
  });
  const tick = TICK_SECONDS.find((seconds) => (to - from) / seconds <= 10) ?? 86400;
  const tickvals = [];
  for (let n = Math.ceil(from / tick); n * tick <= to; n++) tickvals.push(n * tick);
  const joins = track.joins.filter((time) => from < time && time < to);
  return {
    height: height + PIXELS.top + PIXELS.bottom,
    margin: { l: 60, r: 10, t: PIXELS.top, b: PIXELS.bottom },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    hovermode: "x",
    hoverlabel: { bgcolor: "white", bordercolor: "#555", font: { color: "#1a1a1a" }, align: "left" },
    xaxis: {
      range: [from, to],
      anchor: "y3",
      tickvals,
      ticktext: tickvals.map((time) => clock(time, tick < 1 ? 1 : 0)),
      ticks: "outside",
      title: { text: to < 3600 ? "minutes:seconds" : "hours:minutes:seconds", standoff: 4 },
      showgrid: false,
      zeroline: false,
      showspikes: true,
      spikemode: "across",
      spikethickness: -1,
      spikecolor: "#555",
    },
    yaxis: {
      ...row(height - PIXELS.signal, PIXELS.signal),
      ticksuffix: ` ${plain(short(facts.channels[channels[0]].unit))}`,
    },
    yaxis2: {
      ...row(PIXELS.sureness + PIXELS.gap, lanes),
      range: [track.lanes.length - 0.5, -0.5],
      tickvals: track.lanes.map((_, lane) => lane),
      ticktext: track.lanes.map((own) => `${plain(short(facts.classes[own]))} `),
    },
    yaxis3: { ...row(0, PIXELS.sureness), range: [0, 102], dtick: 50, ticksuffix: "% " },
    shapes: (joins.length <= 60 ? joins : []).map((time) => ({
      type: "line",
      x0: time,
      x1: time,
      yref: "paper",
      y0: 0,
      y1: 1,
      line: { color: "#999", width: 1, dash: "dot" },
    })),
  };
}

const SETTINGS = {
  displaylogo: false,
  displayModeBar: true,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]],
  responsive: true,
  showTips: false,
};
const sensors = [...new Set(facts.channels.map(({ sensor }) => sensor))];
let track;

function draw([from, to] = [0, track.seconds]) {
  const span = Math.min(Math.max(to - from, 10 * pointSeconds), track.seconds);
  const start = Math.min(Math.max(from, 0), track.seconds - span);
  const range = [start, start + span];
  const channels = [...facts.channels.keys()].filter(
    (channel) => facts.channels[channel].sensor === sensors[sensorMenu.selectedIndex],
  );
  const [traces, layout] = [tracesOf, layoutOf].map((make) => make(track, channels, range));
  return Plotly.react(plot, traces, layout, SETTINGS);
}

function showSubject() {
  track = trackOf(facts.scores[subjectMenu.selectedIndex][0]);
  return draw();
}

for (const [name, score] of facts.scores) {
  subjectMenu.add(new Option(`${name} (macro-F1 ${score.toFixed(3)})`));
}
for (const name of sensors) sensorMenu.add(new Option(name));
await showSubject();
subjectMenu.addEventListener("change", showSubject);
sensorMenu.addEventListener("change", () => draw(plot.layout.xaxis.range));
plot.on("plotly_relayout", (change) => {
  if (change["xaxis.autorange"]) draw();
  else if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) draw(plot.layout.xaxis.range);
});
plot.dataset.ready = "";
