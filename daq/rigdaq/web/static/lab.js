// The first screen of `rigdaq serve`. The server puts the troubled benches first.

import { byId, duration, element, keepChildren } from "./dom.js";
import { ask, link, showProblem, simulatedBadge } from "./history-parts.js";

const EVERY_MS = 2000;

function progress(bench) {
  const parts = [];
  if (bench.points) parts.push(`${bench.points.done} of ${bench.points.total} points done`);
  if (bench.time_to_go !== null) parts.push(`about ${duration(bench.time_to_go)} to go`);
  return parts.join(", ");
}

function card(bench) {
  const tone = bench.problems.length ? "troubled" : bench.online ? "running" : "";
  return element(
    "section",
    `bench ${tone}`,
    element("h2", "", bench.has_history ? link(bench.name, "history", { bench: bench.name }) : bench.name, " ", simulatedBadge(bench)),
    element("div", "line", element("strong", "", bench.state), bench.point),
    ...bench.problems.map((problem) => element("p", "error", problem)),
    element("p", "", progress(bench)),
    element("p", "quiet", bench.reason),
    element("p", "quiet", bench.broker ? `Heard through ${bench.broker}` : ""),
  );
}

function drawCards(benches) {
  const focused = byId("benches").contains(document.activeElement) ? document.activeElement.href : null;
  keepChildren(byId("benches"), benches.map((bench) => JSON.stringify(bench)), (key) => card(JSON.parse(key)));
  // A card that has changed is a new one, and must get the keyboard's focus back.
  [...byId("benches").querySelectorAll("a")].find((each) => each.href === focused)?.focus({ preventScroll: true });
}

async function refresh() {
  try {
    const { benches, brokers } = await ask("benches");
    const troubled = benches.filter((bench) => bench.problems.length).length;
    drawCards(benches);
    byId("summary").textContent = `${benches.filter((bench) => bench.online).length} of ${benches.length} online, ${troubled} in trouble`;
    byId("brokers").replaceChildren(...brokers.filter((b) => b.problem).map((b) => element("li", "error", `${b.url}: ${b.problem}`)));
    document.title = `${troubled ? `(${troubled}) ` : ""}Laboratory · rigdaq`;
    showProblem("");
  } catch {
    showProblem("rigdaq serve does not answer, so these states are old.");
  }
  setTimeout(refresh, EVERY_MS);
}

refresh();
