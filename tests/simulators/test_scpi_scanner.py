import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq_simulators.devices.scpi import Scanner


def talk(*commands):
    scanner = Scanner({101: lambda: 26.195, 102: lambda: -400})
    return b"".join(reply.data for command in commands if (reply := scanner.answer(command.encode())))


@pytest.mark.parametrize(
    ("commands", "replies"),
    [
        (["*IDN?"], b"HEWLETT-PACKARD,34970A,0,13-2-2\r\n"),
        (["*ESR?", "*ESR?", "SYST:ERR?"], b'+128\r\n+0\r\n+0,"No error"\r\n'),
        (["*CLS", "NOPE", "*ESR?", "syst:err?"], b'+32\r\n-113,"Undefined header"\r\n'),
        (["*CLS", "ROUT:SCAN (@102,101)", "READ?", "*ESR?"], b"+2.61950000E+01,-9.90000000E+37\r\n+8\r\n"),
        (["ROUT:SCAN (@101)", "FORM:READ:CHAN ON", "READ?"], b"+2.61950000E+01,101\r\n"),
        (["ROUT:SCAN (@101:103)", "FORM:READ:CHAN ON", "CONF:TEMP TC,K,(@101)", "UNIT:TEMP K", "READ?"], b"+2.99345000E+02\r\n"),
        (["CONF:TEMP TC,K,(@103)", "READ?", "TEMP:TRAN:TC:CHEC ON,(@103)", "READ?"], b"+2.30000000E+01\r\n+9.90000000E+37\r\n"),
        (["CONF:VOLT:DC (@101,121)", "READ?", "SYST:ERR?"], b'+308,"Channel not able to perform requested operation"\r\n'),
        (["CONF:FRES (@101)", "CONF:RES (@111)", "SYST:ERR?"], b'+306,"Part of a 4-wire pair"\r\n'),
    ],
)  # fmt: skip
def test_replies_byte_for_byte(commands, replies):
    assert talk(*commands) == replies


@given(st.sampled_from(["", "CONF:TEMP ", "CONF:RES (@", "ROUT:SCAN (@1", "UNIT:TEMP "]), st.text())
def test_it_survives_any_command(start, rest):
    assert talk(start + rest, "READ?", "*IDN?").endswith(b"13-2-2\r\n")
