// The lists of runs, or one run. The address says which, so every view can be bookmarked.

import { byId, duration, element } from "./dom.js";
import { showTrends } from "./history-charts.js";
import { ask, dateAndTime, link, showProblem, simulatedBadge, table } from "./history-parts.js";

const DOWNLOADS = {
  "report.html": "Report",
  "samples.csv": "Samples (CSV)",
  "results.csv": "Results (CSV)",
  "results.xlsx": "Results (Excel)",
  "results.json": "Results (JSON)",
};
const address = new URLSearchParams(location.search);
const chosen = (...keys) => Object.fromEntries([...address].filter(([key]) => keys.includes(key)));

const outcome = (run) => element("span", run.outcome ?? "warning", run.outcome ?? "not ended");
const about = (run) => Object.entries(run.about ?? {}).map(([key, value]) => `${key}: ${value}`);
const remarks = (run) => [...about(run), ...(run.resumes ? [`resumes run ${run.resumes}`] : [])].join(", ");

function listOfRuns({ bench, runs, problem }) {
  const rows = runs.map((run) => [
    link(`Run ${run.id}`, "history", { bench, run: run.id }),
    outcome(run),
    dateAndTime(run.started),
    duration(run.lasted),
    `${run.ok} of ${run.points}`,
    element("span", "", simulatedBadge(run), " ", remarks(run)),
  ]);
  const nothing = element("p", problem ? "error" : "quiet", problem ?? "It has not run yet.");
  const headings = ["", "Outcome", "Started", "Lasted", "Points ok", ""];
  return element("section", "", element("h2", "", bench), rows.length ? table(headings, rows) : nothing);
}

// A column for each point of each run, so that like quantities stand side by side.
function resultsOf(runs) {
  const points = runs.flatMap((run) => run.results.map((result) => ({ ...result, tag: runs.length > 1 ? run.tag : "" })));
  if (!points.length) return [element("p", "quiet", "No point was recorded.")];
  const title = (point) => [point.tag, point.point].filter(Boolean).join(": ");
  const units = new Map(points.flatMap((point) => Object.entries(point.shown).map(([name, [, unit]]) => [JSON.stringify([name, unit]), [name, unit]])));
  const words = new Set(points.flatMap((point) => Object.keys(point.notes)));
  const rows = [
    ["status", ...points.map((point) => element("span", point.status === "ok" ? "done" : "warning", point.status))],
    ...[...units.values()].map(([name, unit]) => [
      element("span", "", name, " ", element("span", "quiet", unit)),
      ...points.map((point) => (point.shown[name]?.[1] === unit ? point.shown[name][0] : "")),
    ]),
    ...[...words].map((name) => [name, ...points.map((point) => point.notes[name] ?? "")]),
  ];
  const flags = points.flatMap((point) => point.flags.map((flag) => element("li", "warning", `${title(point)}: ${flag}`)));
  return [table(["", ...points.map(title)], rows), element("ul", "", ...flags)];
}

function goTo(changes) {
  const next = new URLSearchParams(location.search);
  for (const [key, value] of Object.entries(changes)) {
    if (value) next.set(key, value);
    else next.delete(key);
  }
  location.search = next;
}

async function offerOverlays(run, other) {
  for (const { bench, runs } of await ask("runs")) {
    for (const each of runs.filter(({ id }) => bench !== run.bench || id !== run.id)) {
      const isShown = bench === other?.bench && each.id === other.id;
      const text = `${bench}, run ${each.id}, ${dateAndTime(each.started)}`;
      byId("overlay").add(new Option(text, JSON.stringify({ with: each.id, with_bench: bench }), isShown, isShown));
    }
  }
  byId("overlay").onchange = ({ target }) => goTo(target.value ? JSON.parse(target.value) : { with: "", with_bench: "" });
}

function offerRevisions(run) {
  byId("revisions").hidden = !run.revisions;
  for (let number = 0; number <= run.revisions; number += 1) {
    byId("revision").add(new Option(number ? `revision ${number}` : "as recorded", number));
  }
  byId("revision").value = address.get("revision") ?? 0;
  byId("revision").onchange = ({ target }) => goTo({ revision: target.value });
}

async function showRun() {
  const run = await ask(`runs/${Number(address.get("run"))}`, chosen("bench", "revision"));
  const other = address.has("with") ? await ask(`runs/${Number(address.get("with"))}`, { bench: address.get("with_bench") ?? run.bench }) : null;
  const runs = other ? [run, other] : [run];
  for (const each of runs) each.tag = `${other && other.bench !== run.bench ? `${each.bench} ` : ""}run ${each.id}`;
  const line = (event) => element("li", event.level, element("time", "", dateAndTime(event.time, "medium")), event.message);

  document.title = `${run.bench}, run ${run.id} · rigdaq`;
  byId("title").replaceChildren(`${run.bench}, run ${run.id} `, simulatedBadge(run));
  byId("facts").append(outcome(run), ` · started ${dateAndTime(run.started)} · lasted ${duration(run.lasted)}`, remarks(run) && ` · ${remarks(run)}`);
  if (other) byId("facts").append(element("br", ""), `Overlaid with ${other.tag}: `, outcome(other), " ", simulatedBadge(other));
  byId("downloads").append(...Object.entries(DOWNLOADS).map(([name, text]) => link(text, `runs/${run.id}/${name}`, chosen("bench", "revision"))));
  byId("results").append(...resultsOf(runs));
  byId("notes").append(...run.notes.map(line));
  byId("noted").hidden = !run.notes.length;
  byId("events").append(...run.events.map(line).reverse());
  if (run.events_left_out) byId("events").append(element("li", "quiet", `${run.events_left_out} earlier events are left out.`));
  offerRevisions(run);
  byId("one-run").hidden = false;
  await showTrends(runs);
  await offerOverlays(run, other);
}

async function showLists() {
  byId("lists").append(...(await ask("runs", chosen("bench"))).map(listOfRuns));
}

(address.has("run") ? showRun() : showLists()).catch((error) => showProblem(error.message));
