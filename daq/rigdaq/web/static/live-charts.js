// The trends of the run that is going, against the time of day. A zoom fetches that stretch in full detail.

import { Charts } from "./charts.js";
import { clock, timeOfDay, weekday } from "./dom.js";

const MOST_POINTS = 3000; // then the whole run is fetched anew, thinned out
const HALF_A_DAY = 43200; // a longer axis names the days
const NO_MARKS = {
  origin: null, // Unix time at which the run began; without it the axis shows elapsed time
  levels: [], // these two as Charts takes them
  notes: [],
  latest: {}, // each channel's present value
  averagingSince: null,
};

export class LiveCharts {
  #charts;
  #url;
  #data = null;
  #view = {};
  #changesOfView = 0; // so that a late answer is dropped
  #marks = NO_MARKS;

  // `url` answers as /api/series does.
  constructor(container, url) {
    this.#charts = new Charts(container, (stretch) => this.show(stretch ?? {}));
    this.#url = url;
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
    const { times, series, windows } = this.#data;
    const { origin, levels, notes, latest, averagingSince } = this.#marks;
    const latestOf = ({ name, output }) => (!output && Object.hasOwn(latest, name) ? latest[name] : undefined);
    const openWindows = averagingSince === null ? [] : [{ start: averagingSince, end: Infinity, steady: true }];
    this.#charts.draw({
      lines: series.map((line) => ({ ...line, label: line.name, times, latest: latestOf(line) })),
      extent: times.length || this.#view.to === undefined ? null : this.#view,
      windows: [...windows, ...openWindows],
      levels,
      notes,
      origin,
      tickText: (time, withSeconds) => this.#timeText(time, withSeconds),
      momentText: (time) => this.#timeText(time, true),
    });
  }

  #timeText(elapsed, withSeconds) {
    const { origin } = this.#marks;
    if (origin === null) return clock(elapsed, withSeconds);
    const { times } = this.#data;
    const moment = Math.round(origin + elapsed);
    return `${times.at(-1) - times[0] > HALF_A_DAY ? `${weekday(moment)} ` : ""}${timeOfDay(moment, withSeconds)}`;
  }
}
