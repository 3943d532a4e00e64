// The trends of a stored run, or of two on one axis of elapsed time. A zoom fetches that stretch in full detail.

import { drawMarks, shadeWindows } from "./chart-marks.js";
import { byId, clock, prettyUnit } from "./dom.js";
import { ask, dateAndTime, showProblem } from "./history-parts.js";

const COLOURS = ["#2f7ed8", "#e4572e", "#2ca58d", "#b565d9", "#d99a00", "#7a8a99", "#d1477a", "#58a832", "#17a2c9", "#a0693a"];
const STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 172800, 604800];
const LEAST_DRAG = 4; // pixels; less is a click
const LEAST_SWIPE = 40; // pixels; less is a finger that scrolls

let runs = [];
let plots = [];
let view = null; // {from, to} in elapsed seconds, or null for everything
let extent = null; // what the charts show now
let asked = 0; // counts requests, so that a late answer is dropped

function drawNotes(plot) {
  const notes = runs[0].notes.map((note) => ({ elapsed: Date.parse(note.time) / 1000 - runs[0].zero, text: note.message }));
  drawMarks(plot, [], notes, true);
}

function zoomToSelection(plot) {
  const { left, width } = plot.select;
  if (width > LEAST_DRAG) show({ from: plot.posToVal(left, "x"), to: plot.posToVal(left + width, "x") });
}

function allowSwipe(plot) {
  let began = 0;
  const x = (event) => event.changedTouches[0].clientX - plot.over.getBoundingClientRect().left;
  plot.over.addEventListener("touchstart", (event) => (began = x(event)), { passive: true });
  plot.over.addEventListener("touchend", (event) => {
    const width = Math.abs(x(event) - began);
    if (width > LEAST_SWIPE) plot.setSelect({ left: Math.min(began, x(event)), width, top: 0, height: 1 });
  });
}

// Two runs have samples at different times, and each is undefined at the other's.
function legendValue(plot, _, line, index) {
  const values = plot.data[line];
  const hasEnded = index > values.findLastIndex((each) => each !== undefined);
  const value = values.findLast((each, place) => each !== undefined && place <= (index ?? Infinity));
  return hasEnded || value == null ? "no value" : +value.toPrecision(5);
}

// With no pointer on the chart, the legend gives each line's last value in view.
function restLegend(plot) {
  if (plot.cursor.idx != null) return;
  plot.root.querySelectorAll(".u-value").forEach((cell, line) => {
    cell.firstChild.nodeValue = (line ? legendValue : legendTime)(plot, null, line, null);
  });
}

function legendTime(plot, _, __, index) {
  const seconds = plot.data[0].at(index ?? -1);
  if (seconds === undefined) return "";
  return clock(seconds) + (runs.length > 1 ? "" : ` (${dateAndTime((runs[0].zero + seconds) * 1000, "medium")})`);
}

function makePlot(label, lines, times, windows, height) {
  const style = getComputedStyle(document.body);
  const rule = { stroke: style.getPropertyValue("--rule"), width: 1 };
  const axis = { stroke: style.getPropertyValue("--quiet"), grid: rule, ticks: rule };
  const names = [...new Set(lines.map((line) => line.name))];
  const series = lines.map((line) => ({
    label: runs.length > 1 ? `${line.name}, ${runs[line.run].tag}` : line.name,
    stroke: COLOURS[names.indexOf(line.name) % COLOURS.length],
    dash: line.run ? [6, 4] : undefined,
    width: 1,
    points: { show: false },
    value: legendValue,
  }));
  const options = {
    width: byId("charts").clientWidth,
    height,
    scales: { x: { time: false, range: [extent.from, extent.to] } },
    series: [{ label: "elapsed", value: legendTime }, ...series],
    legend: { markers: { dash: (_, line) => (lines[line - 1].run ? "dashed" : "solid") } },
    axes: [
      { ...axis, size: 28, space: 80, incrs: STEPS, values: (_, ticks, __, ___, step) => ticks.map((t) => clock(t, step < 60)) },
      { ...axis, label, labelSize: 18, labelFont: "12px system-ui" },
    ],
    cursor: { drag: { setScale: false }, sync: { key: "time", filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } } },
    hooks: { drawClear: [(plot) => shadeWindows(plot, windows)], draw: [drawNotes], setSelect: [zoomToSelection], setCursor: [restLegend], ready: [allowSwipe, restLegend] },
  };
  return new uPlot(options, [times, ...lines.map((line) => line.values)], byId("charts"));
}

function draw(answers) {
  const tables = answers.map((answer) => [answer.times, ...answer.series.map((line) => line.values)]);
  const [times, ...columns] = tables.length > 1 ? uPlot.join(tables) : tables[0];
  const lines = answers.flatMap((answer, run) => answer.series.map((line) => ({ ...line, run })));
  const groups = new Map();
  lines.forEach((line, place) => {
    const label = [line.output ? "outputs" : "", prettyUnit(line.unit)].filter(Boolean).join(", ");
    groups.set(label, [...(groups.get(label) ?? []), { ...line, values: columns[place] }]);
  });
  const largest = Math.max(...[...groups.values()].map((group) => group.length));
  const hidden = new Set(plots.flatMap((plot) => plot.series.filter((line) => !line.show).map((line) => line.label)));
  const old = plots;
  extent = view ?? { from: times[0] ?? 0, to: times.at(-1) ?? 1 };
  plots = [...groups].map(([label, group]) => makePlot(label, group, times, answers[0].windows, group.length === largest ? 300 : 130));
  for (const plot of plots) plot.series.forEach((line, place) => hidden.has(line.label) && plot.setSeries(place, { show: false }));
  old.forEach((plot) => plot.destroy()); // only now, or the page would shrink and lose its scroll position
}

function wantedChannels(run) {
  const parts = byId("filter").value.toLowerCase().split(",").map((part) => part.trim()).filter(Boolean);
  if (!parts.length) return [];
  const names = run.channels.filter((name) => parts.some((part) => name.toLowerCase().includes(part)));
  return (names.length ? names : [""]).slice(0, run.most_charted).map((name) => ["channel", name]);
}

function hint(answers) {
  const stride = Math.max(...answers.map((answer) => answer.stride));
  const crowded = runs.find((run) => run.channels.length > run.most_charted);
  return [
    answers.some((answer) => answer.times.length) ? "Drag to zoom. Recorded windows are shaded." : "There are no samples here.",
    runs.length > 1 ? `The dashed lines are ${runs[1].tag}.` : "",
    stride > 1 ? `This view looks at one sample in ${stride}; zoom in to see short peaks.` : "",
    crowded ? `At most ${crowded.most_charted} of ${crowded.channels.length} channels are drawn; type names to choose.` : "",
  ].join(" ");
}

async function show(next) {
  view = next;
  const mine = (asked += 1);
  const address = new URLSearchParams(location.search);
  for (const key of ["from", "to"]) {
    if (view) address.set(key, view[key].toFixed(2));
    else address.delete(key);
  }
  window.history.replaceState(null, "", `?${address}`);
  try {
    const query = (run) => [["bench", run.bench], ...Object.entries(view ?? {}), ...wantedChannels(run)];
    const answers = await Promise.all(runs.map((run) => ask(`runs/${run.id}/series`, query(run))));
    if (mine !== asked) return;
    draw(answers);
    byId("hint").textContent = hint(answers);
    showProblem("");
  } catch (error) {
    showProblem(error.message);
  }
}

// Both in widths of the present view.
function move(shift, scale) {
  const { from, to } = view ?? extent;
  const width = Math.max((to - from) * scale, 1);
  const start = Math.max((from + to) / 2 + (to - from) * shift - width / 2, 0);
  show({ from: start, to: start + width });
}

export function showTrends(shown) {
  runs = shown;
  byId("whole").onclick = byId("charts").ondblclick = () => show(null);
  byId("earlier").onclick = () => move(-0.5, 1);
  byId("later").onclick = () => move(0.5, 1);
  byId("closer").onclick = () => move(0, 0.5);
  byId("wider").onclick = () => move(0, 2);
  byId("filter").onchange = () => show(view);
  new ResizeObserver(() => {
    const width = byId("charts").clientWidth;
    for (const plot of plots) if (plot.width !== width) plot.setSize({ width, height: plot.height });
  }).observe(byId("charts"));
  const address = new URLSearchParams(location.search);
  return show(address.has("to") ? { from: Number(address.get("from")), to: Number(address.get("to")) } : null);
}
