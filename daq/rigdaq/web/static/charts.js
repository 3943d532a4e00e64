// One chart a unit, on a common time axis and with a common cursor. The live page and the stored runs both draw with it.

import { Chart } from "./chart.js";
import { clock, prettyUnit } from "./dom.js";

const LEAST_EXTENT = 1; // seconds, the finest step of the time axis

// Times are seconds since the run began.
const EMPTY_SCENE = {
  // {name, label, unit, output, times, values}, with null for a value in a gap. A line may be `dashed`,
  // and may have a `latest` value, which the legend prefers to the last one drawn.
  lines: [],
  extent: null, // {from, to}; without it, the axis spans the lines
  windows: [], // {start, end, steady}
  levels: [], // {channel, kind: "limit", "target" or "final", value, text, tone}
  notes: [], // {elapsed, text}
  origin: null, // Unix time at which the run began, if the ticks are to stand on round times of day
  tickText: clock, // of a time, and of whether seconds are wanted
  momentText: clock, // of the time under the cursor
  restText: "", // stands in its place when there is no cursor
};

const keyOf = ({ label, output }) => JSON.stringify([label, Boolean(output)]);
const widened = ({ from, to }) => ({ from, to: Math.max(to, from + LEAST_EXTENT) });

// The main chart, which is taller, is the one with the most channels.
function groupsOf(lines) {
  const byLabel = new Map();
  for (const line of lines) {
    const label = [line.output ? "outputs" : "", prettyUnit(line.unit)].filter(Boolean).join(", ");
    byLabel.set(label, [...(byLabel.get(label) ?? []), line]);
  }
  const readings = [...byLabel.values()].filter(([first]) => !first.output);
  const [main] = readings.sort((a, b) => b.length - a.length);
  return [...byLabel].map(([label, group]) => ({ label, lines: group, isMain: group === main }));
}

function extentOf(lines) {
  const ends = lines.filter(({ times }) => times.length).flatMap(({ times }) => [times[0], times.at(-1)]);
  return ends.length ? { from: Math.min(...ends), to: Math.max(...ends) } : { from: 0, to: 0 };
}

// Of the samples of any run; null if there are none.
function nearestTime(lines, wanted) {
  let nearest = null;
  for (const times of new Set(lines.map((line) => line.times))) {
    for (const time of times) {
      if (nearest === null || Math.abs(time - wanted) < Math.abs(nearest - wanted)) nearest = time;
    }
  }
  return nearest;
}

export class Charts {
  #container;
  #actions;
  #scene = EMPTY_SCENE;
  #charts = [];
  #layout = "";
  #width = 0;
  #hidden = new Set();
  #pointed = null; // as a share of the width, so that the cursor stays under the pointer while the axis moves

  // `onZoom` is told {from, to} after a drag, and null after a double click. It is expected to draw that stretch.
  constructor(container, onZoom) {
    this.#container = container;
    this.#actions = {
      point: (place) => {
        this.#pointed = place;
        this.#showCursor();
      },
      zoom: (from, to) => onZoom(widened({ from: this.#timeAt(from), to: this.#timeAt(to) })),
      reset: () => onZoom(null),
      isHidden: (line) => this.#hidden.has(keyOf(line)),
      toggle: (line) => {
        if (!this.#hidden.delete(keyOf(line))) this.#hidden.add(keyOf(line));
        this.#paint();
      },
    };
    new ResizeObserver(() => container.clientWidth !== this.#width && this.#paint()).observe(container);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#paint());
    this.#followDensity();
  }

  get extent() {
    return widened(this.#scene.extent ?? extentOf(this.#scene.lines));
  }

  // Takes any of the keys of EMPTY_SCENE.
  draw(scene) {
    this.#scene = { ...EMPTY_SCENE, ...scene };
    this.#paint();
  }

  #paint() {
    const groups = groupsOf(this.#scene.lines);
    const layout = JSON.stringify(groups.map(({ label, lines }) => [label, lines.map(keyOf)]));
    if (layout !== this.#layout) {
      this.#layout = layout;
      this.#pointed = null;
      this.#charts = groups.map((group) => new Chart(group, this.#actions));
      this.#container.replaceChildren(...this.#charts.map(({ node }) => node));
    }
    this.#width = this.#container.clientWidth;
    const scene = { ...this.#scene, extent: this.extent };
    // The widest axis sets the margin of all, so that equal times stand below each other.
    const axisWidths = this.#charts.map((chart, n) => chart.prepare(groups[n].lines, scene));
    for (const chart of this.#charts) chart.draw(this.#width, Math.max(...axisWidths));
    this.#showCursor();
  }

  #showCursor() {
    const time = this.#pointed === null ? null : nearestTime(this.#scene.lines, this.#timeAt(this.#pointed));
    for (const chart of this.#charts) chart.showCursor(this.#pointed, time);
  }

  #timeAt(place) {
    const { from, to } = this.extent;
    return from + place * (to - from);
  }

  // The density changes when the window moves to another screen, or the page is magnified.
  #followDensity() {
    const repaint = () => {
      this.#paint();
      this.#followDensity();
    };
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", repaint, { once: true });
  }
}
