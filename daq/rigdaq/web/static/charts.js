// One chart a unit. All share a time axis; a zoom fetches that stretch in full detail.

import { byId, clock, getJson, prettyUnit } from "./dom.js";

const COLOURS = ["#2f7ed8", "#e4572e", "#2ca58d", "#b565d9", "#d99a00", "#7a8a99", "#d1477a", "#58a832", "#17a2c9", "#a0693a"];
const STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 172800, 604800];
const MOST_POINTS = 3000; // then the whole run is fetched anew, thinned out

let data = null;
let charts = [];
let layout = "";
let view = {}; // {from, to} when zoomed, {last} when following, empty for the whole run
let wanted = 0; // counts changes of view, so that a late answer is dropped
let averagingSince = null;

function shade(chart) {
  const open = averagingSince === null ? [] : [{ start: averagingSince, end: Infinity, steady: true }];
  const { left, top, width, height } = chart.bbox;
  for (const window of [...data.windows, ...open]) {
    const from = Math.max(left, chart.valToPos(window.start, "x", true));
    const to = Math.min(left + width, chart.valToPos(Math.min(window.end, chart.scales.x.max), "x", true));
    chart.ctx.fillStyle = window.steady ? "rgb(44 165 120 / .2)" : "rgb(228 87 46 / .2)";
    if (to > from) chart.ctx.fillRect(from, top, to - from, height);
  }
}

function zoom(chart) {
  const { left, width } = chart.select;
  if (width > 4) show({ from: chart.posToVal(left, "x"), to: chart.posToVal(left + width, "x") });
  chart.setSelect({ width: 0, height: 0 }, false);
}

function allowTouchZoom(chart) {
  let began = 0;
  const x = (event) => event.changedTouches[0].clientX - chart.over.getBoundingClientRect().left;
  chart.over.addEventListener("touchstart", (event) => (began = x(event)), { passive: true });
  chart.over.addEventListener("touchend", (event) => {
    const width = Math.abs(x(event) - began);
    if (width > 40) chart.setSelect({ left: Math.min(began, x(event)), width, top: 0, height: 1 });
  });
}

function makeChart(label, places, height) {
  const style = getComputedStyle(document.body);
  const rule = { stroke: style.getPropertyValue("--rule"), width: 1 };
  const axis = { stroke: style.getPropertyValue("--quiet"), grid: rule, ticks: rule };
  const series = places.map((place, n) => ({
    label: data.series[place].name,
    stroke: COLOURS[n % COLOURS.length],
    width: 1.5,
    points: { show: false },
    value: (_, value) => (value === null ? "" : +value.toPrecision(5)),
  }));
  const options = {
    width: byId("charts").clientWidth,
    height,
    scales: { x: { time: false } },
    series: [{ label: "elapsed", value: (_, t) => (t === null ? "" : clock(t)) }, ...series],
    axes: [
      { ...axis, size: 28, space: 80, incrs: STEPS, values: (_, ticks, __, ___, step) => ticks.map((t) => clock(t, step < 60)) },
      { ...axis, label, labelSize: 18, labelFont: "12px system-ui" },
    ],
    cursor: { drag: { setScale: false }, sync: { key: "time" } },
    hooks: { drawClear: [shade], setSelect: [zoom], ready: [allowTouchZoom] },
  };
  return { places, plot: new uPlot(options, [[], ...places.map(() => [])], byId("charts")) };
}

function draw() {
  const names = JSON.stringify(data.series.map((s) => [s.name, s.unit]));
  if (names !== layout) {
    layout = names;
    charts.forEach(({ plot }) => plot.destroy());
    const groups = new Map();
    data.series.forEach((series, place) => {
      const label = [series.output ? "outputs" : "", prettyUnit(series.unit)].filter(Boolean).join(", ");
      groups.set(label, [...(groups.get(label) ?? []), place]);
    });
    const largest = Math.max(...[...groups.values()].map((places) => places.length));
    charts = [...groups].map(([label, places]) => makeChart(label, places, places.length === largest ? 280 : 110));
  }
  for (const { plot, places } of charts) plot.setData([data.times, ...places.map((place) => data.series[place].values)]);
}

async function load(query, append) {
  const asked = wanted;
  const answer = await getJson(`series?${new URLSearchParams(query)}`);
  if (asked !== wanted) return;
  if (append && answer.run === data.run) {
    answer.times = data.times.concat(answer.times);
    answer.series.forEach((series, n) => (series.values = data.series[n].values.concat(series.values)));
  }
  data = answer;
  draw();
}

function show(next) {
  view = next;
  wanted += 1;
  const now = data?.times.at(-1) ?? 0;
  return load(view.last ? { from: Math.max(now - view.last, 0) } : view).catch(() => {});
}

export async function updateCharts(status) {
  const averaging = ["averaging", "recording"].includes(status.state);
  averagingSince = averaging ? status.since : null;
  if (data?.run !== status.run) return show({});
  if (view.to !== undefined) return;
  if (view.last) return load({ from: Math.max(status.elapsed - view.last, 0) });
  if (data.times.length > MOST_POINTS) return load({});
  return load({ from: (data.times.at(-1) ?? -1) + 0.001 }, true);
}

byId("whole").onclick = byId("charts").ondblclick = () => show({});
byId("last-hour").onclick = () => show({ last: 3600 });
byId("last-minutes").onclick = () => show({ last: 600 });
new ResizeObserver(() => {
  for (const { plot } of charts) plot.setSize({ width: byId("charts").clientWidth, height: plot.height });
}).observe(byId("charts"));
