"""Puts units on a loopback port or on a pseudo-terminal."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from rigdaq_simulators.devices.lines import PtyServer, TcpServer
from rigdaq_simulators.devices.modbus.unit import Unit
from rigdaq_simulators.devices.modbus.wire import Wire


async def serve_tcp(
    units: Mapping[int, Unit], port: int = 0, *, rtu_framing: bool = False, single_connection: bool = False
) -> TcpServer:
    scheme = "rtu+tcp" if rtu_framing else "tcp"
    return await TcpServer(partial(Wire, units, rtu=rtu_framing), scheme, single_connection).listen(port)


async def serve_pty(units: Mapping[int, Unit], link: Path | None = None) -> PtyServer:
    return PtyServer(partial(Wire, units, rtu=True), "rtu", link)
