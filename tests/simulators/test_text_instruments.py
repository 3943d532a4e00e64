"""The traps of the text instruments, in raw bytes, so that a profile which passes has truly avoided them."""

import asyncio
from urllib.parse import urlsplit

import pytest

from rigdaq.simulation.fast_clock import FastClock
from rigdaq_simulators.devices.stream import serve_tcp
from rigdaq_simulators.devices.text.alicat import Alicat
from rigdaq_simulators.devices.text.baths import Huber, Julabo, Lauda
from rigdaq_simulators.devices.text.scpi_supplies import AimTti, RsHmp, SiglentSpd
from rigdaq_simulators.devices.text.serial_supplies import Genesys, Korad
from rigdaq_simulators.devices.text.tclab import TcLab


@pytest.mark.parametrize(
    ("model", "pause", "commands", "replies"),
    [
        (SiglentSpd, 0.2, [b"CH1:VOLT 5\n", b"CH1:VOLT 7\r\n", b"CH1:VOLT?\n"], b"5.000\n"),
        (SiglentSpd, 0.06, [b"CH1:VOLT 5\n", b"CH1:VOLT 7\n", b"CH1:VOLT?\n"], b"5.000\n"),
        (SiglentSpd, 0.2, [b"OUTP CH1,ON\n", b"SYST:STAT?\n"], b"0x0014\n"),
        (Korad, 0.1, [b"VSET1:5.00", b"VSET1:7.000", b"VSET1:8.00\n", b"VSET1?"], b"05.00"),
        (Korad, 0.03, [b"VSET1:5.00", b"VSET1:7.00", b"VSET1?"], b"05.00"),
        (Korad, 0.1, [b"STATUS?", b"OUT1", b"STATUS?", b"OUT0", b"STATUS?"], b"\x10\x51\x11"),
        (RsHmp, 0.1, [b"VOLT 5\n", b"INST:NSEL 1\n", b"VOLT?\n"], b"0.000\n"),
        (AimTti, 0.1, [b"V1 99\n", b"EER?\n", b"V1 12\n", b"V1?\n"], b"100\r\nV1 12.000\r\n"),
        (Genesys, 0.1, [b"IDN?\r", b"ADR 5\r", b"ADR 6\r", b"PV 99\r", b"PV\r"], b"OK\rE01\rC02\r"),
        (Julabo, 0.2, [b"out_sp_00 30\r", b"out_sp_00 40\r", b"in_sp_00\r"], b"30.00\r\n"),
        (Huber, 0.5, [b"{M00FF9C\r\n", b"{M00\r\n", b"{M07****\r\n"], b"{S00FF9C\r\n{S07C504\r\n"),
        (Lauda, 0.1, [b"START\r\n", b"IN MODE 02\r\n", b"OUT_SP_00_1.234\r\n"], b"OK\r\n0\r\nERR_5\r\n"),
        (Alicat, 0.1, [b"B\r", b"A32000\r"], b"A +014.62 +021.89 +099.47 +100.00 +100.00     N2\r"),
        (TcLab, 0.1, [b"Q1 150\n", b"WHAT\n", b"R1\n"], b"100.000\r\nWHAT\r\n0.000\r\n"),
    ],
)
def test_exact_replies(model, pause, commands, replies):
    async def main():
        server = await serve_tcp(model())
        reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(server.url).port)
        for command in commands:
            writer.write(command)
            await asyncio.sleep(pause)
        await asyncio.sleep(1)
        received = await asyncio.wait_for(reader.read(4096), 1)
        writer.close()
        await server.close()
        return received

    assert FastClock().run(main) == replies
