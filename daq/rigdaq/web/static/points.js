// The list of points: what is done, what is next, and when the last is expected.

import { mayControl, runsPoints, send } from "./commands.js";
import { button, byId, duration, element, keepChildren, setText, timeOfDay, weekday } from "./dom.js";

function pointRow(name) {
  const repeat = button("Repeat", `Repeat ${name}`, (event) => event.detail > 1 || send("repeat", { point: name }));
  return element("li", "", element("span", "name", name), repeat, element("span", "quiet stage"));
}

function expectedEnd({ time, time_to_go, paused }) {
  if (time_to_go === null) return "";
  if (paused) return `about ${duration(time_to_go)} to go after the pause`;
  const end = Date.parse(time) / 1000 + time_to_go;
  return `ends about ${weekday(end)} ${timeOfDay(end)}, in ${duration(time_to_go)}`;
}

export function showPoints(status) {
  const { programme } = status;
  byId("agenda").hidden = !programme.length;
  setText(byId("end"), expectedEnd(status));
  const next = programme.find(({ state }) => state === "waiting");
  const rows = keepChildren(byId("programme"), programme.map(({ name }) => name), pointRow);
  programme.forEach((point, place) => {
    const row = rows[place];
    row.className = point.state;
    setText(row.querySelector(".stage"), point === next ? "next" : point.state === "present" ? "now" : point.state);
    row.querySelector("button").hidden = !(mayControl(status) && runsPoints(status) && ["done", "skipped"].includes(point.state));
  });
}
