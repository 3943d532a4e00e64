"""Which shipped profiles an unknown unit fits."""

from dataclasses import dataclass

from rigdaq.acquisition.driver import DeviceError
from rigdaq_drivers.modbus.catalogue import shipped_profiles
from rigdaq_drivers.modbus.fields import Field
from rigdaq_drivers.modbus.plan import Ask, Plan
from rigdaq_drivers.modbus.profile import Profile
from rigdaq_drivers.modbus.requests import Refusal, Request


@dataclass(frozen=True)
class Match:
    certain: list[str]  # the model register says so
    possible: list[str]  # the profile knows no model register, and all that it uses is there


class _Unreadable(Exception):
    """Unlike a refusal, it stops a plan from trying smaller requests."""


async def match_profiles(ask: Ask) -> Match:
    answers: dict[Request, bytes | None] = {}

    async def ask_once(request: Request) -> bytes:
        if request not in answers:
            try:
                answers[request] = await ask(request)
            except (Refusal, DeviceError):
                answers[request] = None
        if (data := answers[request]) is None:
            raise _Unreadable
        return data

    profiles = shipped_profiles().items()
    if certain := [name for name, each in profiles if each.is_identifiable and await _fits(ask_once, each)]:
        return Match(certain, [])
    return Match(
        [], [name for name, each in profiles if not each.is_identifiable and await _fits(ask_once, each)]
    )


async def _fits(ask: Ask, profile: Profile) -> bool:
    codes = _signature(profile)
    try:
        numbers, _ = await Plan(list(codes)).read(ask)
    except _Unreadable:
        return False
    return all(not known or number in known for number, known in zip(numbers, codes.values(), strict=True))


def _signature(profile: Profile) -> dict[Field, set[int]]:
    """The fields that must be readable, with the codes that they may hold, if those are known."""
    if profile.model:
        return {profile.model.field(): {profile.model.expect}}
    codes = {check.field(): {check.expect} for check in profile.checks}
    if profile.format:
        codes[profile.format.field()] = {code for known in profile.format.known.values() for code in known}
    for bank in (*profile.inputs, *profile.outputs):
        for index in range(bank.size):
            codes[bank.field_of(index)] = set()
            if bank.open_flag:
                codes[bank.open_flag.field(index)] = set()
        if bank.range_code:  # only the first, since the others may be set to ranges that we do not know
            codes[bank.range_code.field()] = set(bank.range_names)
    return codes
