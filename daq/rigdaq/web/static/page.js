// Asks for the status once a second. So it needs no connection that could stay broken.

import { showCommands } from "./commands.js";
import { byId, clock, element, getJson, prettyUnit, setText, timeOfDay, weekday } from "./dom.js";
import { LiveCharts } from "./live-charts.js";
import { showPoints } from "./points.js";

const charts = new LiveCharts(byId("charts"), "api/series");
const RESULT_COLUMNS = 8;
let freshAt = Date.now(); // when the newest frame that we know of was taken
let period = 1;
let reachable = true;
let seenEvents = "";
let notes = [];

function tile(name, text, classes, note = "") {
  return element("div", `tile ${classes}`, element("span", "quiet", name), element("b", "", text), element("span", "quiet aside", note));
}

const amount = ({ value, unit }) => `${Math.abs(value) >= 1e5 ? Math.round(value) : value.toPrecision(Math.abs(value) < 1 ? 4 : 5)} ${prettyUnit(unit)}`;

function finalValue({ value, u }) {
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(u)), 0), 3);
  return `${value.toFixed(decimals)} ± ${u.toFixed(decimals)}`;
}

function showStatus(status) {
  const { state, points } = status;
  document.title = `${state} · ${status.rig}`;
  setText(byId("rig"), status.rig);
  byId("simulated").hidden = !status.simulated;
  const time = status.time && timeOfDay(Date.parse(status.time) / 1000, true);
  setText(byId("run"), [time, `run ${status.run}`, `${clock(status.elapsed ?? 0)} elapsed`].filter(Boolean).join(" · "));
  byId("now").dataset.state = state;
  setText(byId("state"), state);
  setText(byId("point"), [status.point, points.total && `${points.done} of ${points.total} points done`].filter(Boolean).join(" · "));
  setText(byId("reason"), status.reason);
  Object.assign(byId("progress"), { hidden: !points.total, max: points.total || 1, value: points.done });
  showCommands(status);
  showPoints(status);
  byId("links").hidden = status.run === null;
  for (const link of byId("links").querySelectorAll("[data-file]")) link.href = `runs/${status.run}/${link.dataset.file}`;

  byId("channels").replaceChildren(
    ...Object.entries(status.channels).map(([name, reading]) => {
      const holding = name === status.channel && state === "settling";
      const note = reading.final ? `→ ${finalValue(reading.final)}` : reading.age ? `${reading.age} s old` : "";
      const bad = reading.value === null;
      return tile(name, bad ? reading.quality : amount(reading), `${bad ? "bad" : ""} ${holding ? "holding" : ""}`, note);
    }),
  );
  const outputs = Object.entries(status.outputs);
  byId("outputs-title").hidden = !outputs.length;
  byId("outputs").replaceChildren(
    ...outputs.map(([name, output]) =>
      output.value === null
        ? tile(name, "unconfirmed", "bad")
        : tile(name, output.switch ? (output.value ? "on" : "off") : `${+output.value.toPrecision(4)} ${prettyUnit(output.unit)}`, output.value ? "on" : ""),
    ),
  );
  byId("health").replaceChildren(
    ...[...Object.entries(status.devices), ...Object.entries(status.publishers)].map(([name, part]) =>
      element("li", part.ok ? "fine" : "error", `${name}: ${part.ok ? "ok" : part.reason}${part.behind > 10 ? `; ${part.behind} rows to send` : ""}`),
    ),
  );
}

function levelsOf({ limits, settable, channels, channel: slowest }) {
  const levels = [];
  for (const limit of limits.toSorted((a, b) => b.trips - a.trips)) {
    for (const side of ["above", "below"].filter((side) => limit[side] !== null)) {
      const text = `${limit.channel} ${limit.trips ? "trips" : "warns"} ${side} ${+limit[side].toPrecision(5)}`;
      levels.push({ channel: limit.channel, kind: "limit", value: limit[side], text, tone: limit.trips ? "bad" : "busy" });
    }
  }
  for (const { holds, value } of Object.values(settable)) {
    if (holds && value !== null) levels.push({ channel: holds, kind: "target", value, text: `${holds} target ${+value.toPrecision(5)}` });
  }
  for (const [channel, { final }] of Object.entries(channels)) {
    if (!final) continue;
    // More labels would cover the newest readings.
    levels.push({ channel, kind: "final", value: final.value, text: channel === slowest ? `${channel} ends at ${finalValue(final)}` : "" });
  }
  return levels;
}

async function updateCharts(status) {
  if (status.time === null) return;
  const origin = Date.parse(status.time) / 1000 - status.elapsed;
  charts.mark({
    origin,
    levels: levelsOf(status),
    notes: notes.map(({ time, message }) => ({ elapsed: Date.parse(time) / 1000 - origin, text: message })),
    latest: Object.fromEntries(Object.entries(status.channels).map(([name, { value }]) => [name, value])),
    averagingSince: ["averaging", "recording"].includes(status.state) ? status.since : null,
  });
  await charts.follow(status.run, status.elapsed);
}

function showResults(results) {
  const units = new Map(results.flatMap((result) => Object.entries(result.shown).map(([name, [, unit]]) => [name, unit])));
  const names = [...units.keys()].slice(0, RESULT_COLUMNS);
  const heading = element("tr", "", element("th", "", "point"), ...names.map((name) => element("th", "", name, element("span", "quiet", units.get(name)))));
  const rows = results.map((result) =>
    element("tr", result.status === "ok" ? "" : "warning", element("td", "", result.point), ...names.map((name) => element("td", "", result.shown[name]?.[0] ?? ""))),
  );
  const more = units.size > names.length ? [element("caption", "quiet", `The first ${names.length} of ${units.size} values; the report has all.`)] : [];
  byId("results").replaceChildren(...(results.length ? [...more, heading, ...rows] : [element("caption", "quiet", "None yet.")]));
  const remarks = (result) => [...(result.status === "ok" ? [] : [result.status]), ...result.flags];
  byId("flags").replaceChildren(...results.flatMap((result) => remarks(result).map((text) => element("li", "warning", `${result.point}: ${text}`))));
}

async function updateHistory() {
  const events = await getJson("events");
  const newest = JSON.stringify(events.at(-1));
  if (newest === seenEvents) return;
  showResults(await getJson("results"));
  notes = await getJson("notes");
  seenEvents = newest;
  byId("events").replaceChildren(...events.reverse().map(eventRow));
}

function eventRow({ time, level, kind, message }) {
  const moment = Date.parse(time) / 1000;
  return element("li", kind === "note" ? "note" : level, element("time", "", `${weekday(moment)} ${timeOfDay(moment, true)}`), message);
}

function showStaleness() {
  const age = (Date.now() - freshAt) / 1000;
  const stale = !reachable || age > 3 * period + 4;
  document.body.classList.toggle("stale", stale);
  byId("stale").hidden = !stale;
  byId("stale").textContent = `${reachable ? "No new data" : "No connection to the daemon"}. These values are ${clock(age)} old. Still trying.`;
}

async function poll() {
  try {
    const status = await getJson("status");
    [reachable, period] = [true, status.period];
    if (status.age !== null) freshAt = Date.now() - 1000 * status.age;
    showStatus(status);
    showStaleness();
    await Promise.allSettled([updateCharts(status), updateHistory()]);
  } catch {
    reachable = false;
    showStaleness();
  }
  setTimeout(poll, 1000);
}

byId("whole").onclick = () => charts.show({});
byId("last-hour").onclick = () => charts.show({ last: 3600 });
byId("last-minutes").onclick = () => charts.show({ last: 600 });
setInterval(showStaleness, 1000);
poll();
