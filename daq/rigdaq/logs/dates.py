"""Time stamps to seconds: the order of day and month, midnight, and changes of daylight saving."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.logs.sheet import Integers, Unreadable
from rigdaq.logs.stamps import CLOCK, FIRST, OFFSET, SECOND, THIRD

DAY, HOUR = 86400.0, 3600.0
ORDERS = {"dmy": (THIRD, SECOND, FIRST), "mdy": (THIRD, FIRST, SECOND), "ymd": (FIRST, SECOND, THIRD)}
_SAID = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass
class Times:
    seconds: Floats  # NaN where a row has none
    how: str
    dated: bool = False  # the seconds count from 1970
    offsets: Floats | None = None  # from UTC; without them the dates are local
    notes: list[str] = field(default_factory=list)

    def moment(self, row: int) -> datetime | None:
        if not (self.dated and 0 < self.seconds[row] < 1e10):
            return None
        moment = _EPOCH + timedelta(seconds=float(self.seconds[row]))
        if self.offsets is None or not abs(self.offsets[row]) < DAY:
            return moment.replace(tzinfo=None)
        return moment.astimezone(timezone(timedelta(seconds=float(self.offsets[row]))))


def usual_step(seconds: Floats) -> float:
    steps = np.abs(np.diff(seconds[np.isfinite(seconds)]))
    return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0.0


def from_dates(dates: Floats, clocks: Floats, given: str | None, lines: Integers) -> Times:
    """`dates` and `clocks` are stamps, of one column or of two."""
    clock = clocks[:, CLOCK].copy()
    if dates is clocks:  # a spreadsheet writes midnight as the date alone
        bare = np.isnan(clock)
        after_evening = np.r_[True, clock[:-1] > DAY - 2 * usual_step(clock) - 1]
        before_morning = np.r_[clock[1:] < 2 * usual_step(clock) + 1, True]
        clock[bare & (bare.all() | (after_evening & before_morning))] = 0
    year_first = np.nanmax(dates[:, FIRST]) > 99
    orders = ["ymd"] if year_first else [given] if given else list(ORDERS)
    readings = {order: _days(dates, order) * DAY + clock for order in orders}
    valid = {order: np.count_nonzero(np.isfinite(seconds)) for order, seconds in readings.items()}
    if (
        given
        and not year_first
        and valid[given] < max(np.isfinite(_days(dates, o) + clock).sum() for o in ORDERS)
    ):
        line = int(lines[np.argmax(np.isnan(readings[given]) & np.isfinite(dates[:, FIRST]))])
        raise Unreadable(f"this is no date with the {_SAID[given]}; check --date-order", line)
    readings = {order: seconds for order, seconds in readings.items() if valid[order] == max(valid.values())}
    times = _choose(readings, lines)
    zoned = np.isfinite(clocks[:, OFFSET])
    if zoned.sum() > len(zoned) / 2:
        times.offsets = clocks[:, OFFSET]
        times.seconds -= times.offsets
        times.how += ", with their offset from UTC"
    else:
        repair_daylight_saving(times, lines)
    return times


def _days(stamps: Floats, order: str) -> Floats:
    """Since 1970. The date is worked out only where it changes."""
    key = stamps[:, FIRST] * 1e8 + stamps[:, SECOND] * 1e4 + stamps[:, THIRD]
    changes = np.flatnonzero(np.r_[True, key[1:] != key[:-1]])
    year, month, day = (np.nan_to_num(stamps[changes, part]).astype(np.int64) for part in ORDERS[order])
    months = (np.where(year < 100, year + 2000, year) - 1970) * 12 + month - 1
    calendar = np.arange(months.min(), months.max() + 2).astype("datetime64[M]").astype("datetime64[D]")
    starts, place = calendar.astype(np.int64), months - months.min()
    days = starts[place] + day - 1
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (days < starts[place + 1])
    return np.repeat(np.where(valid, days, np.nan), np.diff(np.r_[changes, len(key)]))


def _choose(readings: dict[str, Floats], lines: Integers) -> Times:
    (order, first), *others = readings.items()
    if not others:
        # Dates with a month's name arrive here as "ymd", however they were written.
        return Times(first, "dates" if order == "ymd" else f"dates with the {_SAID[order]}", dated=True)
    rows = np.flatnonzero(np.isfinite(sum(readings.values(), np.zeros(1))))
    steps = {order: np.diff(seconds[rows]) for order, seconds in readings.items()}
    differ = np.zeros(len(steps[order]), bool)
    for other, _ in others:
        differ |= np.abs(steps[other] - steps[order]) > 1
    if not differ.any():
        return Times(first, "dates whose order of day and month is unknown and changes no duration")
    # A log that runs on through midnight shows which number counts the days.
    longest = min(max(10 * usual_step(first), HOUR), DAY / 2)
    unbroken = [order for order in readings if (np.abs(steps[order][differ]) <= longest).all()]
    if not unbroken or any(np.abs(steps[other] - steps[unbroken[0]]).max() > 1 for other in unbroken):
        choices = " or ".join(f"--date-order {order}" for order in readings)
        line = int(lines[rows[np.argmax(differ) + 1]])
        raise Unreadable(
            f"the day or the month may come first, which changes the elapsed time; give {choices}", line
        )
    how = f"dates with the {_SAID[unbroken[0]]}, as another order would break the log at midnight (see --date-order)"
    return Times(readings[unbroken[0]], how, dated=True)


def from_clock(clock: Floats, lines: Integers) -> Times:
    times = Times(clock.copy(), "clock times")
    rows = np.flatnonzero(np.isfinite(clock))
    values, step = clock[rows], usual_step(clock)
    steps = np.diff(values)
    # mm:ss starts again after an hour, a clock with no AM or PM after 12, any other after 24.
    for turn, name in ((HOUR, "the hour"), (DAY / 2, "12 o'clock"), (DAY, "midnight")):
        slack = DAY / 2 if turn == DAY else 3 * step
        turns = (steps < 0) & (steps + turn > 0) & (steps + turn <= slack)
        if turns.any() and values.max() <= turn + HOUR * (turn == DAY / 2):
            times.seconds[rows[1:]] += np.cumsum(turns) * turn
            times.how += f" that pass {name}"
            break
    repair_daylight_saving(times, lines)
    return times


def repair_daylight_saving(times: Times, lines: Integers) -> None:
    """Take out a jump of one hour at a full hour of the night. Forwards, the date must fit as well."""
    rows = np.flatnonzero(np.isfinite(times.seconds))
    local, step = times.seconds[rows], usual_step(times.seconds)
    steps = np.diff(local)
    shifts = np.zeros(len(steps))
    for shift, change in ((HOUR, "goes back"), (-HOUR, "skips")):
        mended = steps + shift
        for at in np.flatnonzero(
            (mended > 0) & (mended <= 2.5 * step) & (np.abs(mended - step) < np.abs(steps - step))
        ):
            hour = (local[at] + mended[at]) // HOUR * HOUR
            if hour < local[at] - step or not 1 <= hour % DAY / HOUR <= 4:
                continue
            place = f"The clock {change} an hour in row {lines[rows[at + 1]]}"
            if shift > 0 or _spring_sunday(times.moment(rows[at])):
                shifts[at] = shift
                times.notes.append(f"{place}; taken as a change of daylight saving and repaired.")
            else:
                times.notes.append(
                    f"{place}; kept as a gap, since no date shows a change of daylight saving."
                )
    times.seconds[rows[1:]] += np.cumsum(shifts)


def _spring_sunday(day: datetime | None) -> bool:
    """When clocks go forward in North America, Europe, New Zealand or Australia."""
    if day is None or day.weekday() != 6:
        return False
    return day.day in {3: (*range(8, 15), *range(25, 32)), 9: range(24, 31), 10: range(1, 8)}.get(
        day.month, ()
    )
