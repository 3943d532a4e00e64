"""The rig file that a bench's owner would write."""

import itertools
import json

from tests.gallery.plant import full_scale, setting_for

WILD_LIMIT_DELAY = 3  # periods
LEAST_OUTPUT_BAND = 1  # % of full power

SWITCH = {"safe": False}
SIDE_OUTPUTS = {
    "fan": SWITCH,
    "fan_speed": {"unit": "%", "range": [0, 100], "safe": 0, "heater": False},
    "flow": {"unit": "l/min", "range": [0, 5], "safe": 1, "heater": False},
    "bath": {"unit": "°C", "range": [0, 90], "safe": 20, "heater": False},
}


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(round(value, 4) if isinstance(value, float) else value, ensure_ascii=False)


def table(title, keys):
    lines = [f"{key} = {toml(value)}" for key, value in keys.items() if value is not None]
    return "\n".join([f"[{title}]", *lines, ""])


def span(seconds):
    return f"{seconds:.0f} s"


def register(addresses, keys):
    kind = {"table": "coil"} if keys is SWITCH else {"type": "float32"}
    return {"device": "card", "address": next(addresses), **kind, **keys}


def heater_tables(bench, programme, heater, response, addresses):
    guarded = {
        "heater": True,
        "warms": heater.warms,
        "response": {
            "rise": f"{response.rise:.1f} K",
            "lag": span(response.lag),
            "delay": span(response.delay),
        },
        "plateau": f"{bench.phase_change.temperature:.0f} °C" if bench.phase_change else None,
        "cutoff": f"{heater.name}_cutoff" if heater.cutoff else None,
    }
    if heater.cutoff:
        yield table(f"outputs.{heater.name}_cutoff", register(addresses, SWITCH))
    if heater.drive == "relay":
        yield table(f"outputs.{heater.name}_relay", register(addresses, SWITCH))
        actuator = {
            "kind": "time_proportioned",
            "relay": f"{heater.name}_relay",
            "cycle": span(programme.cycle),
        }
        yield table(f"actuators.{heater.name}", actuator | guarded)
    else:
        output = {"unit": heater.drive, "range": [0, full_scale(heater)], "safe": 0}
        yield table(f"outputs.{heater.name}", register(addresses, output | guarded))


def loop_table(programme, heater, gain, integral):
    keys = {
        "channel": heater.warms[0],
        "output": heater.name,
        "tolerance": f"{programme.tolerance:.2f} K",
        "output_band": f"{min(max(LEAST_OUTPUT_BAND, 100 * gain * programme.tolerance), 50):.1f} %",
    }
    if programme.states_gains:
        keys |= {"gain": 100 * gain, "integral": span(integral)}
    return table(f"loops.hold_{heater.warms[0]}", keys)


def point_table(bench, programme, number, point):
    if programme.gains:
        targets = point.targets or [False] * len(bench.heaters)
        settings = {f"hold_{h.warms[0]}": target for h, target in zip(bench.heaters, targets, strict=True)}
    else:
        settings = {
            h.name: setting_for(h, share) for h, share in zip(bench.heaters, point.shares, strict=True)
        }
    if bench.side_output:
        settings[bench.side_output] = point.side
    keys = {"set": settings, "ramp": span(bench.ramp) if bench.ramp else None}
    if point.hold:
        keys = {"steps": [{"set": settings, "wait": span(point.hold)}]}
    ask = "Put in the second specimen" if point.ask else None
    return table("[points]", {"name": f"point {number}", "ask": ask, **keys})


def tables(bench, programme, responses, limits, quality):
    addresses = itertools.count(0, 2)
    yield table("rig", {"name": "gallery", "period": span(programme.period)})
    yield table("devices.card", {"driver": "modbus", "url": "tcp://127.0.0.1:5020"})
    # Its mean in a result tells the judge when the point was recorded.
    yield table("channels.clock", register(addresses, {"unit": "s"}))
    delay = span(WILD_LIMIT_DELAY * programme.period) if quality.wild else None
    for place, limit in zip(bench.places, limits, strict=True):
        yield table(f"channels.{place.name}", register(addresses, {"unit": "°C"}))
        yield table("[limits]", {"channel": place.name, "above": limit, "delay": delay})
    for heater, response in zip(bench.heaters, responses, strict=True):
        yield from heater_tables(bench, programme, heater, response, addresses)
    if bench.side_output:
        yield table(f"outputs.{bench.side_output}", register(addresses, SIDE_OUTPUTS[bench.side_output]))
    for heater, (gain, integral) in zip(bench.heaters, programme.gains or [], strict=False):
        yield loop_table(programme, heater, gain, integral)
    steady = {
        "band": f"{programme.band} K",
        "window": span(programme.window),
        "timeout": span(programme.timeout),
    }
    yield table("steady", steady)
    for number, point in enumerate(programme.points, start=1):
        yield point_table(bench, programme, number, point)


def write(bench, programme, responses, limits, quality):
    return "\n".join(tables(bench, programme, responses, limits, quality))
