"""`rigdaq scan`: which units answer on one bus or host, and which profiles they fit. It only reads."""

import json
import re
from collections.abc import Callable
from typing import Any

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.bus import Bus
from rigdaq_drivers.modbus.endpoint import Endpoint, parse_url
from rigdaq_drivers.modbus.keys import MAX_TIMEOUT
from rigdaq_drivers.modbus.matching import Match, match_profiles
from rigdaq_drivers.modbus.requests import Refusal, Request

Progress = Callable[[int, int, list[int]], None]  # ids asked, ids to ask, and those that have answered

DEFAULT_TIMEOUT = 0.2
_KNOCK = requests.read("holding", 0, 2)  # an exception shows a unit as well as data does
_RESERVED_ID = 254  # no unit may have it, so what answers to it ignores the id
_DATA = 0  # in the place of an exception code


class _Unreachable(Exception):
    pass


async def scan(
    url: str, units: str = "1-247", timeout: float | None = None, progress: Progress = lambda *_: None
) -> dict[str, Any]:
    """Gives what `rigdaq scan --json` prints. If the link fails, `error` says why, and what was found stays."""
    try:
        endpoint = parse_url(url)
    except ValueError as error:
        raise InputError(f"{url!r}: {error}") from None
    if timeout is not None and not 0 < timeout <= MAX_TIMEOUT:
        raise InputError(f"--timeout: must be more than zero and at most {MAX_TIMEOUT:g} s")
    ids = parse_units(units, lowest=1 if endpoint.rtu else 0)
    survey, failure = _Survey(endpoint, timeout or DEFAULT_TIMEOUT), None
    try:
        await survey.run(ids, progress)
    except _Unreachable as error:
        failure = str(error)
    finally:
        await survey.close()
    found = [
        {
            "unit_id": unit,
            "any_unit_id": unit == survey.catch_all,
            "certain": match.certain,
            "possible": match.possible,
            "table": _table(url.strip(), unit, match),
        }
        for unit, match in survey.found.items()
    ]
    return {"url": url, "units": found, "garbled": survey.garbled, "error": failure}


def parse_units(text: str, lowest: int) -> list[int]:
    ids: set[int] = set()
    for part in text.split(","):
        ends = re.fullmatch(r"\s*([0-9]{1,3})\s*(?:[-–]\s*([0-9]{1,3})\s*)?", part)
        if not ends or not lowest <= int(ends[1]) <= int(ends[2] or ends[1]) <= 255:
            raise InputError(
                f'--units: expected ids from {lowest} to 255, such as "1-247" or "1,5,65"; found {part!r}'
            )
        ids.update(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
    return sorted(ids)


class _Survey:
    def __init__(self, endpoint: Endpoint, timeout: float) -> None:
        self.found: dict[int, Match] = {}
        self.garbled: list[int] = []
        self.catch_all: int | None = None  # the id under which a device that takes any is listed
        self._bus = Bus(endpoint)
        self._station = self._bus.station(0, timeout)

    async def run(self, ids: list[int], progress: Progress) -> None:
        stranger = None if self._bus.endpoint.rtu else await self._knock(_RESERVED_ID)
        for asked, unit in enumerate(ids):
            progress(asked, len(ids), list(self.found))
            answer = await self._knock(unit)
            if answer is Quality.GARBLED:
                self.garbled.append(unit)
            if isinstance(answer, Quality):
                continue
            if not isinstance(stranger, Quality) and answer == stranger:
                if self.catch_all is not None:
                    continue
                self.catch_all = unit
            self.found[unit] = await match_profiles(self._ask)
        # Some gateways report a missing unit with an ordinary exception. That is not a device.
        is_gateway = stranger != _DATA and len(self.found) > 1
        if is_gateway and self.catch_all is not None and self.found[self.catch_all] == Match([], []):
            del self.found[self.catch_all]

    async def close(self) -> None:
        await self._bus.detach(self._station)

    async def _knock(self, unit: int) -> int | Quality:
        """How the unit answers, or why it does not."""
        self._station.unit, self._station.failed = unit, False
        try:
            await self._ask(_KNOCK)
        except Refusal as refusal:
            return refusal.code
        except DeviceError as error:
            return error.quality
        return _DATA

    async def _ask(self, request: Request) -> bytes:
        """The bus renews a link that has long been silent, and some servers hang up on an unknown id."""
        try:
            return await self._connect_and_ask(request)
        except DeviceError as error:
            if error.quality != Quality.OFFLINE:
                raise
        return await self._connect_and_ask(request)

    async def _connect_and_ask(self, request: Request) -> bytes:
        try:
            await self._bus.attach(self._station)
        except DeviceError as error:
            raise _Unreachable(error) from None
        return await self._bus.ask(self._station, request)


def _table(url: str, unit: int, match: Match) -> str:
    lines = [f"[devices.unit{unit}]", 'driver = "modbus"', f"url = {json.dumps(url, ensure_ascii=False)}"]
    lines.append(f"unit_id = {unit}")
    lines += [f'profile = "{name}"' for name in match.certain[:1]]
    lines += [f'# profile = "{name}"  # possible; see the label on the device' for name in match.possible]
    return "\n".join(lines)
