// The sheet over a chart's lines that takes the mouse or a finger. Places on it are shares of its width.

import { element } from "./dom.js";

const LEAST_DRAG = 4; // pixels; less is a click
const LEAST_SWIPE = 40; // pixels; less is a finger that scrolls

const percent = (share) => `${100 * share}%`;

export class ChartPointer {
  #selection = element("div", "chart-selection");
  #upright = element("div", "chart-upright");
  #level = element("div", "chart-level");
  #dots = element("div", "");
  #began = null; // where the present drag did
  node = element("div", "chart-area", this.#selection, this.#upright, this.#level, this.#dots);

  // `point` is told a place, or null when the pointer leaves; `zoom` is told two.
  constructor({ point, zoom, reset }) {
    const { node } = this;
    node.onpointerdown = (event) => {
      if (event.button !== 0 || !event.isPrimary) return;
      this.#began = this.#placeOf(event);
      node.setPointerCapture(event.pointerId); // a drag may end outside the chart
      point(this.#began);
    };
    node.onpointermove = (event) => {
      this.#level.style.top = `${event.offsetY}px`;
      if (this.#began !== null) this.#select(...this.#dragged(event));
      point(this.#placeOf(event));
    };
    node.onpointerup = (event) => {
      if (this.#began === null) return;
      const [from, to] = this.#dragged(event);
      const isFinger = event.pointerType === "touch";
      this.#endDrag();
      if ((to - from) * node.clientWidth > (isFinger ? LEAST_SWIPE : LEAST_DRAG)) zoom(from, to);
      if (isFinger) point(null); // a tap points again, as the click that follows it
    };
    node.onpointercancel = () => {
      this.#endDrag();
      point(null);
    };
    node.onclick = (event) => point(this.#placeOf(event));
    // Unlike pointerleave, this comes after a tap only with the next tap elsewhere, so the values can be read.
    node.onmouseleave = () => point(null);
    node.ondblclick = reset;
  }

  cover({ left, top, width, height }) {
    Object.assign(this.node.style, { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${height}px` });
  }

  // A dot is {x, y, colour}, in pixels from the sheet's corner.
  showCursor(place, dots) {
    this.#upright.hidden = place === null;
    this.#upright.style.left = percent(place);
    this.#dots.replaceChildren(
      ...dots.map(({ x, y, colour }) => {
        const dot = element("div", "chart-dot");
        Object.assign(dot.style, { left: `${x}px`, top: `${y}px`, background: colour });
        return dot;
      }),
    );
  }

  #placeOf({ clientX }) {
    const { left, width } = this.node.getBoundingClientRect();
    return Math.min(Math.max((clientX - left) / width, 0), 1);
  }

  #dragged(event) {
    const place = this.#placeOf(event);
    return [Math.min(this.#began, place), Math.max(this.#began, place)];
  }

  #select(from, to) {
    Object.assign(this.#selection.style, { left: percent(from), width: percent(to - from) });
  }

  #endDrag() {
    this.#began = null;
    this.#select(0, 0);
  }
}
