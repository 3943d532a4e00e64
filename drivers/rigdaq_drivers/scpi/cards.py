"""What a multiplexer card cannot do, so that `check` says it before the instrument does."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from rigdaq_drivers.scpi.functions import ChannelKeys

CardName = Literal["34901A", "34902A", "DAQM900A", "DAQM901A", "DAQM902A", "7700"]


class _Card(NamedTuple):
    pairs: int  # a 4-wire input n also takes n + pairs
    current_channels: tuple[int, ...] = ()


_SHUNTS = (21, 22)
_CARDS: dict[CardName, _Card] = {
    "34901A": _Card(10, _SHUNTS),
    "34902A": _Card(8),
    "DAQM900A": _Card(10),
    "DAQM901A": _Card(10, _SHUNTS),
    "DAQM902A": _Card(8),
    "7700": _Card(10, _SHUNTS),
}
_USUAL: tuple[CardName, ...] = ("34901A", "34902A")


class Conflict(NamedTuple):
    channel: str
    cause: str
    certain: bool  # the rig file names the card


def conflicts(channels: Mapping[str, ChannelKeys], cards: list[CardName | Literal[""]]) -> Iterator[Conflict]:
    four_wire = {keys.input: name for name, keys in channels.items() if keys.wires == 4}
    for name, keys in channels.items():
        slot, channel = divmod(keys.input, 100)
        named = cards[slot - 1] if slot <= len(cards) else ""
        if keys.measure.endswith("current"):
            shunts = _CARDS[named].current_channels if named else _SHUNTS
            if channel not in shunts:
                cause = (
                    "only channels 21 and 22 measure current" if shunts else f"a {named} measures no current"
                )
                yield Conflict(name, cause, bool(named))
        for card in (named,) if named else _USUAL:
            pairs = _CARDS[card].pairs
            if pairs < channel <= 2 * pairs and (owner := four_wire.get(keys.input - pairs)):
                cause = f'on a {card}, input {keys.input} is taken by the 4-wire input "{owner}"'
                advice = "" if named else "; if the card is another, name it in the device's cards"
                yield Conflict(name, cause + advice, bool(named))
