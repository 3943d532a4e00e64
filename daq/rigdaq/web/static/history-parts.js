// What the laboratory's screen and the stored runs have in common.

import { byId, element } from "./dom.js";

export async function ask(route, query = {}) {
  const response = await fetch(`api/${route}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(15000) });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.message ?? response.statusText);
  return answer;
}

export function showProblem(text) {
  byId("problem").textContent = text;
  byId("problem").hidden = !text;
}

export function link(text, path, query = {}) {
  return Object.assign(element("a", "", text), { href: `${path}?${new URLSearchParams(query)}` });
}

export function table(headings, rows) {
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  return element("div", "scroll", element("table", "", row("th", headings), ...rows.map((cells) => row("td", cells))));
}

// Swedish dates are those of ISO 8601, with a space for the T.
export const dateAndTime = (time, timeStyle = "short") => new Date(time).toLocaleString("sv", { dateStyle: "short", timeStyle });

export const simulatedBadge = (thing) => (thing.simulated ? element("span", "badge", "simulated") : "");
