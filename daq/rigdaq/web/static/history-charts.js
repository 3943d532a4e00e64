// The trends of a stored run, or of two on one axis of elapsed time. A zoom fetches that stretch in full detail.

import { Charts } from "./charts.js";
import { byId, clock } from "./dom.js";
import { ask, dateAndTime, showProblem } from "./history-parts.js";

const charts = new Charts(byId("charts"), show);
let runs = [];
let view = null; // {from, to} in elapsed seconds, or null for everything
let asked = 0; // counts requests, so that a late answer is dropped

function draw(answers) {
  const [{ zero, notes }] = runs;
  const isOverlay = runs.length > 1;
  const linesOf = ({ times, series }, run) =>
    series.map((line) => ({ ...line, times, label: isOverlay ? `${line.name}, ${runs[run].tag}` : line.name, dashed: run > 0 }));
  const momentText = (time) => (isOverlay ? clock(time) : `${clock(time)} (${dateAndTime((zero + time) * 1000, "medium")})`);
  const last = answers[0].times.at(-1);
  charts.draw({
    lines: answers.flatMap(linesOf),
    extent: view,
    windows: answers[0].windows,
    notes: notes.map((note) => ({ elapsed: Date.parse(note.time) / 1000 - zero, text: note.message })),
    momentText,
    restText: isOverlay || last === undefined ? "last values in view" : `at ${momentText(last)}`,
  });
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
  const { from, to } = view ?? charts.extent;
  const width = Math.max((to - from) * scale, 1);
  const start = Math.max((from + to) / 2 + (to - from) * shift - width / 2, 0);
  show({ from: start, to: start + width });
}

export function showTrends(shown) {
  runs = shown;
  byId("whole").onclick = () => show(null);
  byId("earlier").onclick = () => move(-0.5, 1);
  byId("later").onclick = () => move(0.5, 1);
  byId("closer").onclick = () => move(0, 0.5);
  byId("wider").onclick = () => move(0, 2);
  byId("filter").onchange = () => show(view);
  const address = new URLSearchParams(location.search);
  return show(address.has("to") ? { from: Number(address.get("from")), to: Number(address.get("to")) } : null);
}
