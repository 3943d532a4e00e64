// Users' names only ever enter the page as text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

export async function getJson(route) {
  const response = await fetch(`api/${route}`, { signal: AbortSignal.timeout(15000) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

export const prettyUnit = (unit) => unit.replace("^2", "²").replace("^3", "³").replaceAll("*", "·");

export function clock(seconds, withSeconds = true) {
  const whole = Math.round(seconds);
  const two = (n) => String(n).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}${withSeconds ? `:${two(whole % 60)}` : ""}`;
}
