"""The rig file that a bench's owner would write."""

import itertools

from tests.gallery.rig_file import register, span, table


def heater_keys(bench):
    keys = {"unit": "%", "range": [0, 100], "safe": 0, "heater": True, "warms": "t1"}
    if response := bench.response:
        keys["response"] = {
            "rise": f"{response.rise:.1f} K",
            "lag": span(response.lag),
            "delay": span(response.delay),
        }
    return keys


def tables(bench, boost):
    addresses = itertools.count(0, 2)
    yield table("rig", {"name": "settling", "period": span(bench.period)})
    yield table("devices.card", {"driver": "modbus", "url": "tcp://127.0.0.1:5020"})
    # Its mean in a result tells when the point was recorded.
    yield table("channels.clock", register(addresses, {"unit": "s"}))
    sensor = {"unit": "°C", "resolution": f"{bench.step} K" if bench.step and bench.states_step else None}
    for name in bench.sensors:
        yield table(f"channels.{name}", register(addresses, sensor))
        yield table("[limits]", {"channel": name, "above": bench.limit})
    if bench.has_room:
        yield table("channels.room", register(addresses, sensor))
    yield table("outputs.heater", register(addresses, heater_keys(bench)))
    if not bench.response:
        yield table("protection", {"warming": "off"})
    yield table("steady", {"timeout": span(bench.timeout), "boost": True if boost else None})
    for name, setting in bench.settings.items():
        yield table("[points]", {"name": name, "set": {"heater": setting}})


def write(bench, boost=False):
    return "\n".join(tables(bench, boost))
