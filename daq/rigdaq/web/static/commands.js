// The buttons and fields. The daemon decides what is allowed; the page only offers what makes sense now.

import { button, byId, duration, element, keepChildren, prettyUnit, setText } from "./dom.js";

const PLAIN_COMMANDS = ["start", "resume", "ack", "reset", "pause", "unpause", "skip", "reload"];
const AT_REST = ["idle", "tripped", "stopping", "starting"];
const MEASURING = ["boosting", "settling", "averaging", "recording"];
const REPLY_SHOWN_MS = 10000; // a refusal stays until it is closed
const ANSWER_AWAITED_MS = 30000; // a reload checks the whole rig file
const underWay = new Set(); // so that a double click does not skip two points
let isOnlySetByHand = false;
let replyTimer = 0;

export const mayControl = (status) => status.control && status.commands !== "off";
export const runsPoints = (status) => status.points.total > 0 && !AT_REST.includes(status.state);

function showReply({ ok, message }) {
  clearTimeout(replyTimer);
  Object.assign(byId("answer"), { hidden: false, className: ok ? "" : "refused" });
  byId("reply").textContent = message;
  if (ok) replyTimer = setTimeout(() => (byId("answer").hidden = true), REPLY_SHOWN_MS);
}

async function post(name, message) {
  const headers = { "Content-Type": "application/json" };
  if (byId("token").value) headers.Authorization = `Bearer ${byId("token").value}`;
  try {
    const signal = AbortSignal.timeout(ANSWER_AWAITED_MS);
    const response = await fetch(`api/${name}`, { method: "POST", headers, body: JSON.stringify(message), signal });
    if (response.status === 401) byId("token").focus();
    return response.status === 413 ? { ok: false, message: "That is too long to send." } : await response.json();
  } catch {
    return { ok: false, message: "No answer: the command may not have arrived." };
  }
}

// Resolves to whether the daemon obeyed. Abort never waits for an earlier one.
export async function send(name, message = {}) {
  const command = JSON.stringify([name, message]);
  if (underWay.has(command) && name !== "abort") return false;
  underWay.add(command);
  const reply = await post(name, message);
  underWay.delete(command);
  showReply(reply);
  return reply.ok;
}

// A refused entry stays, to be mended. So does whatever was typed while the answer was on its way.
function sendOnSubmit(name, compose) {
  const form = byId(`${name}-form`);
  form.onsubmit = async (event) => {
    event.preventDefault();
    const sent = [...form.querySelectorAll("input, select")].map((field) => [field, field.value]);
    if (!(await send(name, compose()))) return;
    for (const [field, value] of sent) if (field.value === value) field.value = "";
  };
}

function settingRow(name, { unit, range, switch: isSwitch, holds }) {
  const field = isSwitch
    ? element("select", "", new Option("as it is", ""), new Option("on"), new Option("off"))
    : Object.assign(element("input", ""), { autocomplete: "off", placeholder: `${range ? range.join(" to ") : "target in"} ${prettyUnit(unit)}` });
  field.name = `value of ${name}`; // a bare name such as "dataset" would hide that property of the form
  const title = element("span", "", name, holds ? ` (holds ${holds})` : "", element("span", "quiet standing"));
  const off = button("Off", `Turn ${name} off`, () => send("set", { values: { [name]: "off" } }));
  return element("div", "setting", element("label", "", title, field), off);
}

// An output with no value of its own may still be driven, by a loop or an interlock.
function standing({ value, unit, switch: isSwitch, lapses_in }) {
  const now = value === null ? "not set directly" : isSwitch ? (value ? "on" : "off") : `${+value.toPrecision(5)} ${prettyUnit(unit)}`;
  return lapses_in === null ? now : `${now}, goes safe in ${duration(lapses_in)}`;
}

function typedSettings() {
  const entries = [...byId("settings").children].map((row) => [row.dataset.key, row.querySelector("input, select").value.trim()]);
  return Object.fromEntries(entries.filter(([, text]) => text));
}

function showSettings(status) {
  const { settable } = status;
  const names = Object.keys(settable);
  byId("set-form").hidden = !names.length;
  for (const row of keepChildren(byId("settings"), names, (name) => settingRow(name, settable[name]))) {
    setText(row.querySelector(".standing"), standing(settable[row.dataset.key]));
  }
  byId("set-hint").hidden = !runsPoints(status) || status.paused;
}

function accessHint({ commands, control }) {
  if (commands === "off") return "View only: commands on this address need a token in the rig file.";
  return control ? "" : "To set outputs, steer the points and write notes from here, put control = true under [web].";
}

export function showCommands(status) {
  const { state, paused } = status;
  const mayCommand = status.commands !== "off";
  const mayStart = mayCommand && state === "idle" && status.points.total > 0;
  const maySteer = mayControl(status) && runsPoints(status);
  isOnlySetByHand = state === "idle" && Object.values(status.settable).some(({ value }) => value !== null);
  const offered = {
    abort: mayCommand,
    start: mayStart,
    resume: mayStart && status.resumable,
    ack: mayCommand && state === "asking",
    reset: mayCommand && state === "tripped",
    pause: maySteer && !paused,
    unpause: maySteer && paused,
    skip: maySteer,
    reload: mayControl(status),
    hand: mayControl(status),
    "extend-form": maySteer,
    token: status.commands === "token",
    "file-changed": status.file_changed,
  };
  const focused = document.activeElement;
  for (const [id, isOffered] of Object.entries(offered)) {
    // A field that is being typed in stays, whatever the bench does meanwhile.
    const isTypedIn = focused.matches("input") && focused.value && byId(id).contains(focused);
    byId(id).hidden = !isOffered && !isTypedIn;
  }
  // Pause and Unpause take each other's place, for the keyboard too.
  if (maySteer && focused.hidden && ["pause", "unpause"].includes(focused.id)) byId(paused ? "unpause" : "pause").focus({ preventScroll: true });
  const endsPoint = runsPoints(status) && MEASURING.includes(state);
  setText(byId("take-hint"), endsPoint ? `Without a name, this ends ${status.point}.` : "It is flagged unless it is steady.");
  setText(byId("access"), accessHint(status));
  showSettings(status);
}

for (const name of PLAIN_COMMANDS) byId(name).onclick = (event) => event.detail > 1 || send(name);
// A slip of the thumb must not cost a night's run. Outputs that are only set by hand go safe with no question.
byId("abort").onclick = () => {
  if (isOnlySetByHand || confirm("Abort the run? The heater goes off, and the point in progress is lost.")) send("abort");
};
byId("close-answer").onclick = () => (byId("answer").hidden = true);
sendOnSubmit("set", () => ({ values: typedSettings(), duration: byId("set-duration").value.trim() }));
sendOnSubmit("take", () => ({ name: byId("take-name").value }));
sendOnSubmit("note", () => ({ text: byId("note-text").value }));
sendOnSubmit("extend", () => ({ duration: byId("extend-duration").value.trim() }));
