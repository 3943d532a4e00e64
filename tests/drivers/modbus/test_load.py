import pytest

from rigdaq.loading import parse_bench


def warnings(periods, url="rtu:///never/opened?baud=9600"):
    """An ADAM-4118 with eight inputs for each period."""
    text = f'[rig]\nname = "r"\nperiod = "{min(periods)} s"\n'
    for n, period in enumerate(periods, 1):
        text += f'[devices.d{n}]\ndriver = "modbus"\nurl = "{url.format(n=n)}"\nunit_id = {n}\nprofile = "adam-4118"\nperiod = "{period} s"\n'
        text += "".join(f'[channels.t{n}_{i}]\ndevice = "d{n}"\ninput = {i}\n' for i in range(8))
    return [line for line in parse_bench(text).warnings if "baud" in line]


def test_eleven_cards_fit_in_a_second_and_twelve_do_not():
    # 8 + 21 and 8 + 6 characters, two gaps of 3.5, and two turnarounds: 50 / 960 + 0.02 = 72 ms a card.
    assert warnings([1] * 11) == []
    (warning,) = warnings([1] * 12)
    assert "devices.d12.url: with this device and the 11 before it, /never/opened at 9600 baud" in warning
    assert "needs about 0.865 s for a read, and a period of 1 s allows 0.8 s" in warning


@pytest.mark.parametrize(
    "url", ["rtu:///never/opened?baud=115200", "rtu:///never/opened{n}", "tcp://127.0.0.1:502"]
)
def test_faster_separate_and_network_lines_are_not_overloaded(url):
    assert warnings([1] * 12, url) == []


def test_longer_periods_make_room_but_not_for_a_fast_device_on_a_crowded_line():
    assert warnings([2] * 12) == []
    assert warnings([1, 10, 10]) == []
    assert "a period of 0.2 s allows 0.16 s" in warnings([0.2, 10, 10])[0]


def test_a_long_slow_read_takes_turns_with_a_fast_one():
    def meter_and_card(period):
        text = '[rig]\nname = "r"\nperiod = "0.1 s"\n'
        text += '[devices.fast]\ndriver = "modbus"\nurl = "rtu:///never/opened"\n[channels.x]\ndevice = "fast"\naddress = 0\n'
        text += f'[devices.slow]\ndriver = "modbus"\nurl = "rtu:///never/opened"\nunit_id = 2\nperiod = "{period} s"\n'
        text += "".join(f'[channels.c{i}]\ndevice = "slow"\naddress = {10 * i}\n' for i in range(10))
        return [line for line in parse_bench(text).warnings if "baud" in line]

    assert meter_and_card(1) == []
    assert "about 88 % of its time" in meter_and_card(0.5)[0]
