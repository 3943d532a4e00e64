// The picture of one chart: grid, axes and lines. All lengths are CSS pixels.

import { element } from "./dom.js";

const ROOM = { top: 8, right: 8, bottom: 22, label: 20 }; // around the box of the lines
const TICK_GAP = 6; // between the box and a tick's text
const LINE_WIDTH = 1.5;
const LINE_DASHES = [6, 4];
const UNSEEN = 0.3; // a rise this small does not show in a line of that width
const FONT = "12px system-ui, sans-serif";

export const themeColour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

// Settled readings are level, and the time to draw a line goes with its corners.
function withoutLevelCorners(corners) {
  const kept = [corners[0]];
  const isLevel = (corner) => corner !== undefined && Math.abs(corner.y - kept.at(-1).y) < UNSEEN;
  for (let n = 1; n < corners.length; n += 1) {
    if (!isLevel(corners[n]) || !isLevel(corners[n + 1])) kept.push(corners[n]);
  }
  return kept;
}

export class ChartCanvas {
  node = element("canvas", "");
  context = this.node.getContext("2d");
  box = null; // {left, top, width, height} of the part that holds the lines
  #height;
  #extent;
  #range;

  constructor(height) {
    this.#height = height;
    this.node.style.height = `${height}px`;
  }

  get boxHeight() {
    return this.#height - ROOM.top - ROOM.bottom;
  }

  // The width that the value axis needs for these ticks and its label.
  axisWidth(ticks) {
    this.context.font = FONT;
    const widths = ticks.map(({ text }) => this.context.measureText(text).width);
    return Math.ceil(ROOM.label + Math.max(0, ...widths) + TICK_GAP);
  }

  // Starts an empty picture, with one pixel for each of the screen's.
  begin(width, axisWidth, extent, range) {
    this.node.width = Math.round(width * devicePixelRatio);
    this.node.height = Math.round(this.#height * devicePixelRatio);
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.box = { left: axisWidth, top: ROOM.top, width: Math.max(width - axisWidth - ROOM.right, 1), height: this.boxHeight };
    this.#extent = extent;
    this.#range = range;
  }

  x(time) {
    const { from, to } = this.#extent;
    return this.box.left + ((time - from) / (to - from)) * this.box.width;
  }

  y(value) {
    const { low, high } = this.#range;
    return this.box.top + ((high - value) / (high - low)) * this.box.height;
  }

  // A level or upright line, on whole pixels of the screen so that it is sharp.
  rule(colour, [x0, y0], [x1, y1], dashes = []) {
    const { context } = this;
    const pixels = Math.max(Math.round(devicePixelRatio), 1);
    const sharp = (place) => (Math.round(place * devicePixelRatio - pixels / 2) + pixels / 2) / devicePixelRatio;
    Object.assign(context, { strokeStyle: colour, lineWidth: pixels / devicePixelRatio });
    context.setLineDash(dashes);
    context.beginPath();
    context.moveTo(sharp(x0), sharp(y0));
    context.lineTo(sharp(x1), sharp(y1));
    context.stroke();
  }

  drawAxes(label, valueTicks, timeTicks) {
    const { context } = this;
    const { left, top, width, height } = this.box;
    const [right, bottom, grid] = [left + width, top + height, themeColour("rule")];

    Object.assign(context, { font: FONT, fillStyle: themeColour("quiet"), textAlign: "right", textBaseline: "middle" });
    for (const { value, text } of valueTicks) {
      const y = this.y(value);
      this.rule(grid, [left, y], [right, y]);
      context.fillText(text, left - TICK_GAP, y);
    }

    Object.assign(context, { textAlign: "center", textBaseline: "top" });
    for (const { time, text } of timeTicks) {
      const x = this.x(time);
      this.rule(grid, [x, top], [x, bottom + TICK_GAP / 2]);
      const fits = x + context.measureText(text).width / 2 <= right + ROOM.right;
      if (fits) context.fillText(text, x, bottom + TICK_GAP + 1);
    }

    context.save();
    context.translate(1, top + height / 2);
    context.rotate(-Math.PI / 2);
    context.fillText(label, 0, 0, height);
    context.restore();
  }

  drawLine({ times, values, colour, dashed }) {
    const { context } = this;
    Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: LINE_WIDTH, lineJoin: "bevel" });
    context.setLineDash(dashed ? LINE_DASHES : []);
    for (const stretch of this.#stretches(times, values)) {
      const [first, last] = [stretch[0], stretch.at(-1)];
      context.beginPath();
      for (const { x, y } of withoutLevelCorners(stretch)) context.lineTo(x, y);
      context.stroke();
      // A reading between two gaps has no length, and would not be seen.
      if (last.x - first.x < 1) context.fillRect(first.x - LINE_WIDTH, first.y - LINE_WIDTH, 2 * LINE_WIDTH, 2 * LINE_WIDTH);
    }
  }

  // The corners of each unbroken stretch. A column of pixels keeps only its lowest and highest, so no peak is lost.
  #stretches(times, values) {
    const stretches = [];
    const corner = (place) => ({ x: this.x(times[place]), y: this.y(values[place]) });
    let place = 0;
    while (place < values.length) {
      if (values[place] === null) {
        place += 1;
        continue;
      }
      if (place === 0 || values[place - 1] === null) stretches.push([]);
      const columnEnd = Math.floor(this.x(times[place])) + 1;
      let [lowest, highest] = [place, place];
      for (place += 1; place < values.length && values[place] !== null && this.x(times[place]) < columnEnd; place += 1) {
        if (values[place] < values[lowest]) lowest = place;
        if (values[place] >= values[highest]) highest = place;
      }
      stretches.at(-1).push(corner(Math.min(lowest, highest)));
      if (lowest !== highest) stretches.at(-1).push(corner(Math.max(lowest, highest)));
    }
    return stretches;
  }
}
