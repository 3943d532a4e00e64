// What is drawn on a chart besides its readings: averaged windows, notes, limits, targets and final values.

const NOTE_LETTERS = 28; // the events have the whole text
const LINE_HEIGHT = 14;
const DASHES = { limit: [7, 4], target: [2, 3], final: [9, 3, 2, 3] };
const LABEL_PLACES = { limit: 0, target: 0.55, final: 1 }; // as shares of the width, so that they keep apart
const FINAL_SHARE = 0.15; // of the width, so that fifty final values do not cover the readings
const LIMIT_REACH = 0.5; // of the readings' span; a limit farther off would flatten them, so it is named at the edge

export const themeColour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

export function rangeWith(levels, low, high) {
  if (low === null) return [0, 1];
  const reach = LIMIT_REACH * (high - low);
  const shown = levels.filter(({ kind, value }) => kind !== "limit" || (value > low - reach && value < high + reach));
  const values = [low, high, ...shown.map(({ value }) => value)];
  return uPlot.rangeNum(Math.min(...values), Math.max(...values), 0.15, true);
}

export function shadeWindows(plot, windows) {
  const { left, top, width, height } = plot.bbox;
  for (const window of windows) {
    const from = Math.max(left, plot.valToPos(window.start, "x", true));
    const to = Math.min(left + width, plot.valToPos(Math.min(window.end, plot.scales.x.max), "x", true));
    plot.ctx.fillStyle = window.steady ? "rgb(44 165 120 / .2)" : "rgb(228 87 46 / .2)";
    if (to > from) plot.ctx.fillRect(from, top, to - from, height);
  }
}

function line({ ctx }, colour, dashes, [x0, y0], [x1, y1]) {
  ctx.save();
  Object.assign(ctx, { strokeStyle: colour, lineWidth: devicePixelRatio });
  ctx.setLineDash(dashes.map((length) => length * devicePixelRatio));
  ctx.beginPath();
  ctx.moveTo(x0, y0);
  ctx.lineTo(x1, y1);
  ctx.stroke();
  ctx.restore();
}

// Gives a function that writes a label inside the chart, unless it would cover an earlier one.
function labeller({ ctx, bbox }) {
  const height = LINE_HEIGHT * devicePixelRatio;
  const taken = [];
  return (text, colour, wantedX, wantedY) => {
    ctx.save();
    Object.assign(ctx, { font: `${11 * devicePixelRatio}px system-ui`, textAlign: "left", textBaseline: "bottom" });
    const { width } = ctx.measureText(text);
    const x = Math.max(bbox.left, Math.min(wantedX + 4, bbox.left + bbox.width - width));
    const y = Math.max(bbox.top + height, Math.min(wantedY - 1, bbox.top + bbox.height));
    const isFree = taken.every((other) => Math.abs(other.y - y) >= height || x > other.x + other.width || other.x > x + width);
    if (isFree) {
      taken.push({ x, y, width });
      Object.assign(ctx, { fillStyle: colour, strokeStyle: themeColour("card"), lineWidth: 3 * devicePixelRatio, lineJoin: "round" });
      ctx.setLineDash([]);
      ctx.strokeText(text, x, y);
      ctx.fillText(text, x, y);
    }
    ctx.restore();
    return isFree;
  };
}

export function drawMarks(plot, levels, notes, withNoteTexts) {
  const { left, top, width, height } = plot.bbox;
  const label = labeller(plot);
  for (const { kind, value, text, colour } of levels) {
    const y = plot.valToPos(value, "y", true);
    const from = kind === "final" ? left + (1 - FINAL_SHARE) * width : left;
    const arrow = y < top ? "↑ " : y > top + height ? "↓ " : "";
    if (!arrow) line(plot, colour, DASHES[kind], [from, y], [left + width, y]);
    if (text) label(arrow + text, colour, left + LABEL_PLACES[kind] * width, y);
  }
  for (const { elapsed, text } of notes) {
    const x = plot.valToPos(elapsed, "x", true);
    if (!(x >= left && x <= left + width)) continue;
    line(plot, themeColour("accent"), [], [x, top], [x, top + height]);
    if (!withNoteTexts) continue;
    const short = text.length > NOTE_LETTERS ? `${text.slice(0, NOTE_LETTERS)}…` : text;
    for (let y = top + height; y > top; y -= (LINE_HEIGHT + 1) * devicePixelRatio) {
      if (label(short, themeColour("accent"), x, y)) break;
    }
  }
}
