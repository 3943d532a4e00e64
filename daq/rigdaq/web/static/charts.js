// One chart a unit. All share a time axis; a zoom fetches that stretch in full detail.

import { drawMarks, rangeWith, shadeWindows, themeColour } from "./chart-marks.js";
import { button, clock, element, prettyUnit, setText, timeOfDay, weekday } from "./dom.js";

const COLOURS = ["#2f7ed8", "#e4572e", "#2ca58d", "#b565d9", "#d99a00", "#7a8a99", "#d1477a", "#58a832", "#17a2c9", "#a0693a"];
const STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 172800, 604800];
const MOST_POINTS = 3000; // then the whole run is fetched anew, thinned out
const HALF_A_DAY = 43200; // a longer axis names the days
const MAIN_HEIGHT = 280;
const MINOR_HEIGHT = 120;
const NO_MARKS = {
  origin: null, // Unix time at which the run began; without it the axis shows elapsed time
  levels: [], // {channel, kind: "limit", "target" or "final", value, text, tone}
  notes: [], // {elapsed, text}
  latest: {}, // each channel's present value, which the legend prefers to the last one drawn
  averagingSince: null,
};

export class Charts {
  #container;
  #url;
  #data = null;
  #charts = [];
  #layout = "";
  #view = {};
  #changesOfView = 0; // so that a late answer is dropped
  #marks = NO_MARKS;
  #hidden = new Set();

  // `url` answers as /api/series does.
  constructor(container, url) {
    this.#container = container;
    this.#url = url;
    container.ondblclick = (event) => event.target.closest(".uplot") && this.show({});
    new ResizeObserver(() => {
      for (const { plot } of this.#charts) {
        if (plot.width !== container.clientWidth) plot.setSize({ width: container.clientWidth, height: plot.height });
      }
    }).observe(container);
  }

  // The view is {from, to} for a stretch, {last} for the newest seconds, or {} for the whole run.
  show(view) {
    this.#view = view;
    this.#changesOfView += 1;
    const now = this.#data?.times.at(-1) ?? 0;
    return this.#load(view.last ? { from: Math.max(now - view.last, 0) } : view).catch(() => {});
  }

  // Takes any of the keys of NO_MARKS. They appear with the next drawing.
  mark(marks) {
    this.#marks = { ...this.#marks, ...marks };
  }

  // Keeps up with a run that is still going.
  async follow(run, elapsed) {
    if (this.#data?.run !== run) return this.show({});
    if (this.#view.to !== undefined) return this.#draw();
    if (this.#view.last) return this.#load({ from: Math.max(elapsed - this.#view.last, 0) });
    if (this.#data.times.length > MOST_POINTS) return this.#load({});
    return this.#load({ from: (this.#data.times.at(-1) ?? -1) + 0.001 }, true);
  }

  async #load(query, append = false) {
    const [asked, before] = [this.#changesOfView, this.#data];
    const url = new URL(this.#url, location);
    for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
    const response = await fetch(url, { signal: AbortSignal.timeout(15000) });
    if (!response.ok) throw new Error(response.statusText);
    const answer = await response.json();
    if (asked !== this.#changesOfView || (append && before !== this.#data)) return;
    if (append && answer.run === before.run) {
      answer.times = before.times.concat(answer.times);
      answer.series.forEach((series, n) => (series.values = before.series[n].values.concat(series.values)));
    }
    this.#data = answer;
    this.#draw();
  }

  #draw() {
    const { times, series } = this.#data;
    const layout = JSON.stringify(series.map(({ name, unit }) => [name, unit]));
    if (layout !== this.#layout) {
      this.#layout = layout;
      this.#makeCharts();
    }
    for (const chart of this.#charts) {
      chart.plot.setData([times, ...chart.lines.map(({ place }) => series[place].values)]);
      this.#fillLegend(chart);
    }
  }

  #makeCharts() {
    for (const { plot } of this.#charts) plot.destroy();
    this.#container.replaceChildren();
    const groups = new Map();
    this.#data.series.forEach(({ name, unit, output }, place) => {
      const label = [output ? "outputs" : "", prettyUnit(unit)].filter(Boolean).join(", ");
      const lines = groups.get(label) ?? [];
      groups.set(label, [...lines, { name, output, place, colour: COLOURS[lines.length % COLOURS.length] }]);
    });
    const readings = [...groups.values()].filter(([first]) => !first.output);
    const [main] = readings.sort((a, b) => b.length - a.length);
    this.#charts = [...groups].map(([label, lines]) => this.#makeChart(label, lines, lines === main));
  }

  #makeChart(label, lines, isMain) {
    const chart = { lines, time: element("span", "quiet") };
    const rule = { stroke: themeColour("rule"), width: 1 };
    const axis = { stroke: themeColour("quiet"), grid: rule, ticks: rule };
    const options = {
      width: this.#container.clientWidth,
      height: isMain ? MAIN_HEIGHT : MINOR_HEIGHT,
      scales: { x: { time: false }, y: { range: (_, low, high) => rangeWith(this.#levelsOf(lines), low, high) } },
      series: [{}, ...lines.map(({ name, colour }) => ({ stroke: colour, width: 1.5, points: { show: false }, show: !this.#hidden.has(name) }))],
      axes: [
        {
          ...axis,
          size: 28,
          space: 80,
          incrs: STEPS,
          splits: (_, __, from, to, step) => this.#ticks(from, to, step),
          values: (_, ticks, __, ___, step) => ticks.map((tick) => this.#timeText(tick, step < 60)),
        },
        { ...axis, label, labelSize: 18, labelFont: "12px system-ui", space: 24 },
      ],
      legend: { show: false },
      cursor: { drag: { setScale: false }, sync: { key: this.#url } },
      hooks: {
        drawClear: [(plot) => shadeWindows(plot, this.#windows())],
        draw: [(plot) => drawMarks(plot, this.#levelsOf(lines), this.#marks.notes, isMain)],
        setCursor: [() => chart.plot && this.#fillLegend(chart)],
        setSelect: [(plot) => this.#zoom(plot)],
        ready: [allowTouchZoom],
      },
    };
    const legend = element("div", "legend", ...lines.map((line, n) => this.#legendEntry(chart, line, n + 1)), chart.time);
    chart.plot = new uPlot(options, [[], ...lines.map(() => [])], this.#container);
    this.#container.append(legend);
    return chart;
  }

  #legendEntry(chart, line, column) {
    const entry = button("", null, () => {
      const show = this.#hidden.delete(line.name);
      if (!show) this.#hidden.add(line.name);
      entry.ariaPressed = show;
      chart.plot.setSeries(column, { show });
    });
    line.reading = element("span", "reading");
    entry.append(line.name, " ", line.reading);
    entry.ariaPressed = !this.#hidden.has(line.name);
    entry.style.setProperty("--line", line.colour);
    return entry;
  }

  #fillLegend({ plot, lines, time }) {
    const pointed = plot.cursor.idx ?? null;
    const { times, series } = this.#data;
    for (const { name, output, place, reading } of lines) {
      const isLive = pointed === null && !output && Object.hasOwn(this.#marks.latest, name);
      const value = isLive ? this.#marks.latest[name] : series[place].values.at(pointed ?? -1);
      setText(reading, typeof value === "number" ? String(+value.toPrecision(5)) : "no reading");
    }
    setText(time, times[pointed] === undefined ? "" : `at ${this.#timeText(times[pointed], true)}`);
  }

  #levelsOf(lines) {
    return this.#marks.levels.flatMap((level) => {
      const line = lines.find(({ name, output }) => name === level.channel && !output && !this.#hidden.has(name));
      return line ? [{ ...level, colour: level.tone ? themeColour(level.tone) : line.colour }] : [];
    });
  }

  #windows() {
    const start = this.#marks.averagingSince;
    return [...this.#data.windows, ...(start === null ? [] : [{ start, end: Infinity, steady: true }])];
  }

  // On round times of the local clock.
  #ticks(from, to, step) {
    const { origin } = this.#marks;
    const shift = origin === null ? 0 : origin - 60 * new Date(1000 * (origin + from)).getTimezoneOffset();
    const ticks = [];
    for (let tick = Math.ceil((from + shift) / step) * step - shift; tick <= to; tick += step) ticks.push(tick);
    return ticks;
  }

  #timeText(elapsed, withSeconds) {
    const { origin } = this.#marks;
    if (origin === null) return clock(elapsed, withSeconds);
    const { times } = this.#data;
    const moment = Math.round(origin + elapsed);
    return `${times.at(-1) - times[0] > HALF_A_DAY ? `${weekday(moment)} ` : ""}${timeOfDay(moment, withSeconds)}`;
  }

  #zoom(plot) {
    const { left, width } = plot.select;
    if (width > 4) this.show({ from: plot.posToVal(left, "x"), to: plot.posToVal(left + width, "x") });
    plot.setSelect({ width: 0, height: 0 }, false);
  }
}

function allowTouchZoom(plot) {
  let began = 0;
  const x = (event) => event.changedTouches[0].clientX - plot.over.getBoundingClientRect().left;
  plot.over.addEventListener("touchstart", (event) => (began = x(event)), { passive: true });
  plot.over.addEventListener("touchend", (event) => {
    const width = Math.abs(x(event) - began);
    if (width > 40) plot.setSelect({ left: Math.min(began, x(event)), width, top: 0, height: 1 });
  });
}
