import pytest

from rigdaq.base.errors import InputError
from tests.support.nidaqmx_rig import INPUTS, OUTPUTS, device, load


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (', type = "K"', "", "type: is missing"),
        (", wires = 4", "", "water.wires: is missing"),
        ("wires = 4", 'wires = 4, type = "K"', 'water.type: kind = "rtd" takes no such key'),
        ("wires = 4", "wires = 4, excitation = 1", 'excitation: needs a unit, such as "1 mA"'),
        ("wires = 4", 'wires = 4, excitation = "1 V"', 'excitation: "V" cannot be converted to A'),
        ("Mod1/ai3", "Mod1/ai0:3", "wall.input: expected one input"),
        ("Mod1/ai3", "Mod1/ai3, Dev2/ai0", "wall.input: expected one input"),
        ("Mod1/ai3", "mod1/AI0", 'is used by "t, inlet" already'),
        ("Mod6/ctr0", "Mod6/ai0", "needs a counter"),
        ("Mod5/ai0", "Mod3/ai1", 'shares cDAQ1Mod3 with "force"'),
        ("range = [0, 10], w", "range = [10, 0], w", "volts.range: the lower end comes first"),
        ('"frequency"', '"frequency", range = [0, 100]', "must start at 0.5 Hz"),
        ("port0/line2", "port0", "heater.output: expected one output"),
        ("safe = false", "safe = false\nspan = [0, 5]", "a digital line takes no such key"),
        ("safe = 2", "safe = 2\nspan = [0, 5]", "can only give 0 to 5 V"),
        ("adc", 'url = "http://127.0.0.1"\nadc', "url: expected the address of an NI gRPC device server"),
        ("adc", 'url = "tcp://127.0.0.1:99999"\nadc', "url: expected the address"),
        ("adc", 'watchdog = "10 s"\nadc', "watchdog: needs the name of the device"),
        ("adc", 'chassis = "cDAQ1"\nwatchdog = "2 s"\nadc', "at least three periods"),
        ("adc", 'chassis = "cDAQ1"\nwatchdog = "2 min"\nadc', "at most 107 s"),
    ],
)
def test_mistakes_name_their_place(old, new, message):
    with pytest.raises(InputError, match=message):
        load((device(None) + INPUTS + OUTPUTS).replace(old, new))


def test_a_period_too_long_to_buffer_is_refused():
    with pytest.raises(InputError, match="period of at most 60 s"):
        load(device(None) + INPUTS, "2 min")


@pytest.mark.parametrize(
    ("model", "keys", "seconds"),
    [("cDAQ-9185", "", 10), ("cDAQ-9185", 'watchdog = "off"', None), ("cDAQ-9178", "", None), ("USB-6343", 'watchdog = "4 s"', 4)],
)  # fmt: skip
def test_a_chassis_known_to_have_a_watchdog_uses_it(model, keys, seconds):
    bench = load(device(None, f'chassis = "cDAQ1"\nmodels = {{ cDAQ1 = "{model}" }}\n{keys}') + OUTPUTS)
    assert {terminal.watchdog for terminal in bench.drivers["daq"].outputs.values()} == {seconds}


@pytest.mark.parametrize(("model", "seconds"), [("NI 9213", "0.99"), ("NI 9214", "1.04")])
def test_a_scan_too_slow_for_the_period_is_warned_of(model, seconds):
    tables = device(None, f'models = {{ M = "{model}" }}') + "[channels]\n"
    tables += "".join(
        f't{i} = {{ device = "daq", input = "M/ai{i}", kind = "thermocouple", type = "T" }}\n'
        for i in range(16)
    )
    assert not load(tables).warnings
    (warning,) = load(tables.replace("high speed", "high resolution")).warnings
    assert f"a read can take {seconds} s" in warning
