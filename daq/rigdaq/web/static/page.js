// Asks for the status once a second. So it needs no connection that could stay broken.

import { updateCharts } from "./charts.js";
import { byId, clock, element, getJson, prettyUnit } from "./dom.js";

const COMMANDS = ["start", "resume", "ack", "reset", "abort"];
const RESULT_COLUMNS = 8;
let freshAt = Date.now(); // when the newest frame that we know of was taken
let period = 1;
let reachable = true;
let seenEvents = "";

function tile(name, text, classes, note = "") {
  return element("div", `tile ${classes}`, element("span", "quiet", name), element("b", "", text), element("span", "quiet", note));
}

const amount = ({ value, unit }) => `${Math.abs(value) >= 1e5 ? Math.round(value) : value.toPrecision(Math.abs(value) < 1 ? 4 : 5)} ${prettyUnit(unit)}`;

function finalValue({ value, u }) {
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(u)), 0), 3);
  return `${value.toFixed(decimals)} ± ${u.toFixed(decimals)}`;
}

function showStatus(status) {
  const { state, points } = status;
  document.title = `${state} · ${status.rig}`;
  byId("rig").textContent = status.rig;
  byId("simulated").hidden = !status.simulated;
  byId("run").textContent = `run ${status.run} · ${clock(status.elapsed ?? 0)}`;
  byId("now").dataset.state = byId("state").textContent = state;
  byId("point").textContent = [status.point, points.total && `${points.done} of ${points.total} points done`].filter(Boolean).join(" · ");
  byId("reason").textContent = status.reason;
  Object.assign(byId("progress"), { hidden: !points.total, max: points.total || 1, value: points.done });

  const idle = state === "idle" && points.total > 0;
  const offered = { start: idle, resume: idle && status.resumable, ack: state === "asking", reset: state === "tripped" };
  offered.abort = !["idle", "tripped", "stopping", "starting"].includes(state);
  for (const name of COMMANDS) byId(name).hidden = !offered[name] || status.commands === "off";
  byId("token").hidden = status.commands !== "token";
  if (status.commands === "off") byId("reply").textContent = "View only: commands on this address need a token in the rig file.";

  byId("channels").replaceChildren(
    ...Object.entries(status.channels).map(([name, reading]) => {
      const holding = name === status.channel && state === "settling";
      const note = reading.final ? `ends at ${finalValue(reading.final)}` : reading.age ? `${reading.age} s old` : "";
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
  seenEvents = newest;
  const when = (event) => new Date(event.time).toLocaleString([], { weekday: "short", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" });
  byId("events").replaceChildren(...events.reverse().map((event) => element("li", event.level, element("time", "", when(event)), event.message)));
}

function showStaleness() {
  const age = (Date.now() - freshAt) / 1000;
  const stale = !reachable || age > 3 * period + 4;
  document.body.classList.toggle("stale", stale);
  byId("stale").hidden = !stale;
  byId("stale").textContent = `${reachable ? "No new data" : "No connection to the daemon"}. These values are ${clock(age)} old. Still trying.`;
}

async function send(name) {
  if (name === "abort" && !confirm("Abort the run? The heater goes off, and the point in progress is lost.")) return;
  const headers = { "Content-Type": "application/json" };
  if (byId("token").value) headers.Authorization = `Bearer ${byId("token").value}`;
  try {
    byId("reply").textContent = (await (await fetch(`api/${name}`, { method: "POST", headers })).json()).message;
  } catch {
    byId("reply").textContent = "No answer: the command may not have arrived.";
  }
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

for (const name of COMMANDS) byId(name).onclick = () => send(name);
setInterval(showStaleness, 1000);
poll();
