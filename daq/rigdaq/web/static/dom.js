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

export const timeOfDay = (seconds, withSeconds = false) =>
  new Date(1000 * seconds).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", second: withSeconds ? "2-digit" : undefined, hourCycle: "h23" });

export const weekday = (seconds) => new Date(1000 * seconds).toLocaleDateString([], { weekday: "short" });

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// Writing the same text again would end a selection, and make a screen reader repeat it.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Gives a container one child for each key. A child that stays is not touched, so it keeps its focus and what is typed in it.
export function keepChildren(container, keys, make) {
  const kept = new Map();
  for (const child of [...container.children]) {
    if (keys.includes(child.dataset.key)) kept.set(child.dataset.key, child);
    else child.remove();
  }
  return keys.map((key, place) => {
    const child = kept.get(key) ?? make(key);
    child.dataset.key = key;
    if (container.children[place] !== child) container.insertBefore(child, container.children[place] ?? null);
    return child;
  });
}

export function button(text, label, onclick) {
  return Object.assign(element("button", "", text), { type: "button", ariaLabel: label, onclick });
}
