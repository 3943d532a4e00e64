// What is drawn on a chart besides its readings: averaged windows, notes, limits, targets and final values.

import { themeColour } from "./chart-canvas.js";

const NOTE_LETTERS = 28; // the events have the whole text
const LINE_HEIGHT = 14;
const DASHES = { limit: [7, 4], target: [2, 3], final: [9, 3, 2, 3] };
const LABEL_PLACES = { limit: 0, target: 0.55, final: 1 }; // as shares of the width, so that they keep apart
const FINAL_SHARE = 0.15; // of the width, so that fifty final values do not cover the readings

export function shadeWindows(canvas, windows) {
  const { left, top, width, height } = canvas.box;
  for (const { start, end, steady } of windows) {
    const from = Math.max(left, canvas.x(start));
    const to = Math.min(left + width, canvas.x(end));
    canvas.context.fillStyle = themeColour(steady ? "steady-window" : "unsteady-window");
    if (to > from) canvas.context.fillRect(from, top, to - from, height);
  }
}

// Gives a function that writes a label inside the chart, unless it would cover an earlier one.
function labeller({ context, box }) {
  const taken = [];
  return (text, colour, wantedX, wantedY) => {
    Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: "left", textBaseline: "bottom" });
    const { width } = context.measureText(text);
    const x = Math.max(box.left, Math.min(wantedX + 4, box.left + box.width - width));
    const y = Math.max(box.top + LINE_HEIGHT, Math.min(wantedY - 1, box.top + box.height));
    const isFree = taken.every((other) => Math.abs(other.y - y) >= LINE_HEIGHT || x > other.x + other.width || other.x > x + width);
    if (isFree) {
      taken.push({ x, y, width });
      Object.assign(context, { fillStyle: colour, strokeStyle: themeColour("card"), lineWidth: 3, lineJoin: "round" });
      context.setLineDash([]);
      context.strokeText(text, x, y);
      context.fillText(text, x, y);
    }
    return isFree;
  };
}

export function drawMarks(canvas, levels, notes, withNoteTexts) {
  const { left, top, width, height } = canvas.box;
  const label = labeller(canvas);
  for (const { kind, value, text, colour } of levels) {
    const y = canvas.y(value);
    const from = kind === "final" ? left + (1 - FINAL_SHARE) * width : left;
    const arrow = y < top ? "↑ " : y > top + height ? "↓ " : "";
    if (!arrow) canvas.rule(colour, [from, y], [left + width, y], DASHES[kind]);
    if (text) label(arrow + text, colour, left + LABEL_PLACES[kind] * width, y);
  }
  for (const { elapsed, text } of notes) {
    const x = canvas.x(elapsed);
    if (!(x >= left && x <= left + width)) continue;
    canvas.rule(themeColour("accent"), [x, top], [x, top + height]);
    if (!withNoteTexts) continue;
    const short = text.length > NOTE_LETTERS ? `${text.slice(0, NOTE_LETTERS)}…` : text;
    for (let y = top + height; y > top; y -= LINE_HEIGHT + 1) {
      if (label(short, themeColour("accent"), x, y)) break;
    }
  }
}
