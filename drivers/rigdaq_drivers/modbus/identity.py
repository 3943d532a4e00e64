"""Whether a unit is the model that the rig file names, and is set up as it says."""

from collections.abc import Sequence

from rigdaq_drivers.modbus.catalogue import shipped_profiles
from rigdaq_drivers.modbus.plan import MAX_REGISTERS, Ask, Plan, Readable
from rigdaq_drivers.modbus.points import Expectation
from rigdaq_drivers.modbus.profile import MODEL, DataFormat


class Mismatch(Exception):
    pass


async def verify(
    ask: Ask, expectations: Sequence[Expectation], readable: Sequence[Readable], most: int = MAX_REGISTERS
) -> None:
    numbers, refusals = await Plan([expected.field for expected in expectations], readable, most).read(ask)
    wrong = [
        _complaint(expected, None if refused else int(number))
        for expected, number, refused in zip(expectations, numbers, refusals, strict=True)
        if refused or number != expected.value
    ]
    if wrong:
        raise Mismatch("; ".join(dict.fromkeys(wrong)))


async def read_format(ask: Ask, place: DataFormat) -> str:
    (code,), (refused,) = await Plan([place.field()]).read(ask)
    for name, known in place.known.items():
        if code in known and not refused:
            return name
    cause = "cannot be read" if refused else f"is {code:g}, which the profile does not list"
    raise Mismatch(f"the data format ({place.field()}) {cause}")


def _complaint(expected: Expectation, found: int | None) -> str:
    state = "cannot be read" if found is None else f"is {expected.show(found)}"
    text = f"the {expected.what} ({expected.field}) {state}, expected {expected.show(expected.value)}"
    if expected.what == MODEL:
        for name, profile in shipped_profiles().items():
            if (model := profile.model) and (model.field(), model.expect) == (expected.field, found):
                return f'{text}; this unit needs profile = "{name}"'
    return text
