// The lines of one unit: their picture, the cursor on it, and the legend below.

import { timeTicks, valueRange, valueTicks } from "./chart-axes.js";
import { ChartCanvas, themeColour } from "./chart-canvas.js";
import { drawMarks, shadeWindows } from "./chart-marks.js";
import { ChartPointer } from "./chart-pointer.js";
import { button, element, setText } from "./dom.js";

const MAIN_HEIGHT = 280;
const MINOR_HEIGHT = 120;
const LINE_COLOURS = 10; // --line-0 and the following in base.css
const LEGEND_DIGITS = 5;

// The line's last sample up to this time, or -1 where the line has not begun or has ended.
const placeAt = ({ times }, time) => (time > times.at(-1) ? -1 : times.findLastIndex((each) => each <= time));

export class Chart {
  #label;
  #isMain;
  #isHidden;
  #canvas;
  #pointer;
  #entries; // one for each line: {colourName, reading}
  #moment = element("span", "quiet");
  #lines;
  #scene;
  #scale; // {shown, levels, range, ticks}

  // `actions` has those of ChartPointer, and `isHidden` and `toggle` for a line.
  constructor({ label, lines, isMain }, actions) {
    this.#label = label;
    this.#isMain = isMain;
    this.#isHidden = actions.isHidden;
    this.#canvas = new ChartCanvas(isMain ? MAIN_HEIGHT : MINOR_HEIGHT);
    this.#pointer = new ChartPointer(actions);
    const names = [...new Set(lines.map(({ name }) => name))]; // a channel has one colour in both runs of an overlay
    this.#entries = lines.map(({ name }) => ({ colourName: `line-${names.indexOf(name) % LINE_COLOURS}`, reading: element("span", "reading") }));
    const buttons = lines.map((line, n) => this.#legendButton(line, this.#entries[n], actions.toggle));
    this.node = element("div", "chart", this.#canvas.node, this.#pointer.node, element("div", "legend", ...buttons, this.#moment));
  }

  #legendButton(line, { colourName, reading }, toggle) {
    const entry = button("", null, () => {
      toggle(line);
      entry.ariaPressed = !this.#isHidden(line);
    });
    entry.append(line.label, " ", reading);
    entry.ariaPressed = !this.#isHidden(line);
    entry.classList.toggle("dashed", Boolean(line.dashed));
    entry.style.setProperty("--line", `var(--${colourName})`);
    return entry;
  }

  // Takes the same lines with new values. It gives the width that the value axis needs.
  prepare(lines, scene) {
    this.#scene = scene;
    this.#lines = lines.map((line, n) => ({ ...line, colour: themeColour(this.#entries[n].colourName) }));
    const shown = this.#lines.filter((line) => !this.#isHidden(line));
    const levels = scene.levels.flatMap((level) => {
      const line = shown.find(({ name, output }) => name === level.channel && !output);
      return line ? [{ ...level, colour: level.tone ? themeColour(level.tone) : line.colour }] : [];
    });
    const range = valueRange(shown, levels);
    const ticks = valueTicks(range, this.#canvas.boxHeight);
    this.#scale = { shown, levels, range, ticks };
    return this.#canvas.axisWidth(ticks);
  }

  draw(width, axisWidth) {
    const canvas = this.#canvas;
    const { extent, origin, tickText, windows, notes } = this.#scene;
    const { shown, levels, range, ticks } = this.#scale;
    canvas.begin(width, axisWidth, extent, range);
    this.#pointer.cover(canvas.box);
    const times = timeTicks(extent, canvas.box.width, origin).map(({ time, withSeconds }) => ({ time, text: tickText(time, withSeconds) }));
    shadeWindows(canvas, windows);
    canvas.drawAxes(this.#label, ticks, times);
    for (const line of shown) canvas.drawLine(line);
    drawMarks(canvas, levels, notes, this.#isMain);
  }

  // Both are null with no pointer on the charts. The legend then gives each line's newest value.
  showCursor(place, time) {
    const canvas = this.#canvas;
    const dots = [];
    this.#lines.forEach((line, n) => {
      const sample = time === null ? line.values.length - 1 : placeAt(line, time);
      const value = time === null && line.latest !== undefined ? line.latest : line.values[sample];
      const isRead = typeof value === "number";
      setText(this.#entries[n].reading, isRead ? String(+value.toPrecision(LEGEND_DIGITS)) : "no reading");
      if (isRead && time !== null && !this.#isHidden(line)) {
        dots.push({ x: canvas.x(line.times[sample]) - canvas.box.left, y: canvas.y(value) - canvas.box.top, colour: line.colour });
      }
    });
    this.#pointer.showCursor(place, dots);
    setText(this.#moment, time === null ? this.#scene.restText : `at ${this.#scene.momentText(time)}`);
  }
}
