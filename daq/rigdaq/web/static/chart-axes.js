// What an axis spans, and where its ticks stand.

const MINUTE = 60;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const WEEK = 7 * DAY;
const TIME_STEPS = [
  ...[1, 2, 5, 10, 30],
  ...[1, 2, 5, 10, 20, 30].map((minutes) => minutes * MINUTE),
  ...[1, 2, 4, 6, 12].map((hours) => hours * HOUR),
  ...[DAY, 2 * DAY, WEEK],
];
const TIME_TICK_ROOM = 80; // pixels, for a day's name and a time
const VALUE_TICK_ROOM = 22; // pixels
const MARGIN = 0.1; // of the span, above and below, so that labels have room
const FLAT = 1e-9; // of the value; a smaller span is only rounding
const LIMIT_REACH = 0.5; // of the readings' span; a limit farther off would flatten them, so it is named at the edge
const PLAIN_STEPS = { least: 1e-5, most: 1e6 }; // beyond these, an exponent is shorter than the zeros

function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  const length = Math.floor(to / step) - first + 1;
  return Array.from({ length }, (_, n) => (first + n) * step);
}

// Holds the lines, and the levels that belong with them.
export function valueRange(lines, levels) {
  let [low, high] = [Infinity, -Infinity];
  for (const { values } of lines) {
    for (const value of values) {
      if (value === null) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  if (low > high) return { low: 0, high: 1 };

  const reach = LIMIT_REACH * (high - low);
  const near = levels.filter(({ kind, value }) => kind !== "limit" || (value > low - reach && value < high + reach));
  low = Math.min(low, ...near.map(({ value }) => value));
  high = Math.max(high, ...near.map(({ value }) => value));
  if (low === 0 && high === 0) return { low: 0, high: 1 };

  const isFlat = high - low <= FLAT * Math.abs(high);
  const margin = MARGIN * (isFlat ? Math.abs(high) : high - low);
  // The margin stops at zero: a heater's voltage has no negative side.
  return {
    low: low >= 0 ? Math.max(low - margin, 0) : low - margin,
    high: high <= 0 ? Math.min(high + margin, 0) : high + margin,
  };
}

// Steps of 1, 2 or 5 times a power of ten. There are two ticks at least, since one gives no scale.
export function valueTicks({ low, high }, pixels) {
  const power = Math.floor(Math.log10(high - low));
  const steps = [power, power - 1, power - 2].flatMap((exponent) => [5, 2, 1].map((digit) => Number(`${digit}e${exponent}`)));
  const hasRoom = (step) => (step / (high - low)) * pixels >= VALUE_TICK_ROOM;
  const step = steps.find((each, n) => multiples(each, low, high).length >= 2 && !hasRoom(steps[n + 1]));
  return multiples(step, low, high).map((value) => ({ value, text: valueText(value, step) }));
}

function valueText(value, step) {
  if (value === 0) return "0";
  if (step < PLAIN_STEPS.least || step > PLAIN_STEPS.most) return Number(value.toPrecision(12)).toExponential();
  return value.toFixed(Math.max(0, -Math.floor(Math.log10(step))));
}

// With the Unix time of the run's start as `origin`, the ticks stand on round times of the local clock.
export function timeTicks({ from, to }, pixels, origin) {
  const least = ((to - from) * TIME_TICK_ROOM) / pixels;
  const step = TIME_STEPS.find((each) => each >= least) ?? Math.ceil(least / WEEK) * WEEK;
  const shift = origin === null ? 0 : origin - MINUTE * new Date(1000 * (origin + from)).getTimezoneOffset();
  return multiples(step, from + shift, to + shift).map((time) => ({ time: time - shift, withSeconds: step < MINUTE }));
}
