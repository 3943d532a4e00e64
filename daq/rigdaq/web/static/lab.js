// The first screen of `rigdaq serve`. The server puts the troubled benches first.

import { byId, element } from "./dom.js";
import { ask, duration, link, showProblem, simulatedBadge } from "./history-parts.js";

const EVERY_MS = 2000;
const cards = new Map(); // by what they show; one that has not changed stays, and so keeps the keyboard's focus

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
  const keys = new Map(benches.map((bench) => [JSON.stringify(bench), bench]));
  const focused = byId("benches").contains(document.activeElement) ? document.activeElement.href : null;
  for (const [key, node] of cards) {
    if (!keys.has(key)) {
      node.remove();
      cards.delete(key);
    }
  }
  [...keys].forEach(([key, bench], place) => {
    if (!cards.has(key)) cards.set(key, card(bench));
    const present = byId("benches").children[place] ?? null;
    if (present !== cards.get(key)) byId("benches").insertBefore(cards.get(key), present);
  });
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
