import pytest

from rigdaq_simulators.devices.mt_sics import Balance


@pytest.mark.parametrize(
    ("load", "stable", "command", "reply"),
    [
        (0.1, True, b"S", b"S S     100.00 g\r\n"),
        (0.1, True, b"SI", b"S S     100.00 g\r\n"),
        (0.12907, False, b"SI", b"S D     129.07 g\r\n"),
        (7, True, b"S", b"S +\r\n"),
        (-1, True, b"SI", b"S -\r\n"),
        (0.1, True, b"Z", b"Z A\r\n"),
        (7, True, b"Z", b"Z +\r\n"),
        (-1, True, b"Z", b"Z -\r\n"),
        (0.1, True, b"ZI", b"ZI S\r\n"),
        (0.1, False, b"ZI", b"ZI D\r\n"),
        (0, True, b"I4", b'I4 A "1234567"\r\n'),
        (0, True, b"@", b'I4 A "1234567"\r\n'),
        (0, True, b"si", b"ES\r\n"),
    ],
)
def test_replies_byte_for_byte(load, stable, command, reply):
    assert Balance(lambda: load, stable=lambda: stable).answer(command) == reply


@pytest.mark.parametrize("command", [b"S", b"Z"])
def test_waiting_for_stability_gives_up(command):
    reply = Balance(lambda: 1, stable=lambda: False).answer(command)
    assert reply.data == command + b" I\r\n" and reply.delay > 0


def test_a_reset_clears_the_tare_and_a_restart_takes_a_new_zero():
    balance = Balance(lambda: 0.1)
    balance.tare = 0.15
    assert balance.answer(b"SI") == b"S S     -50.00 g\r\n"
    balance.answer(b"@")
    assert balance.answer(b"SI") == b"S S     100.00 g\r\n"
    balance.restart()
    assert balance.answer(b"SI") == b"S S       0.00 g\r\n"
