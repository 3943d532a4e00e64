"""How a daemon learns that a device is served by `rigdaq sim`: on the wire it looks like the real one."""

import socket
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from rigdaq.service.lock import machine_address


@contextmanager
def announcing(urls: Iterable[str]) -> Iterator[None]:
    with ExitStack() as stack:
        for address in _addresses(urls):
            with suppress(OSError):
                stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)).bind(address)
        yield


def any_simulated(urls: Iterable[str]) -> bool:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as caller:
        return any(caller.connect_ex(address) == 0 for address in _addresses(urls))


def _addresses(urls: Iterable[str]) -> set[str]:
    places = (url.split("?")[0].replace("//localhost", "//127.0.0.1") for url in urls)
    return {address for place in places if (address := machine_address("simulated", place))}
