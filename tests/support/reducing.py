"""Reducing readings that a test gives directly."""

import io
import json
from contextlib import redirect_stdout

import numpy as np

from rigdaq.acquisition.frame import Recording
from rigdaq.base.records import Result, Window
from rigdaq.cli.main import main
from rigdaq.loading import parse_bench


def reduce(method, readings, units=None, keys=None, times=None, earlier=()):
    """`readings` maps channels to a number or a series. Channels are in °C unless `units` says otherwise."""
    channels = "".join(
        f'[channels.{name}]\nunit = "{(units or {}).get(name, "°C")}"\n{(keys or {}).get(name, "")}\n'
        for name in readings
    )
    bench = parse_bench(f'[rig]\nname = "test"\n[devices]\n{channels}[method]\n{method}')
    values = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, readings.values()))).astype(float)
    times = np.arange(float(len(values))) if times is None else times
    return bench.reduction(
        Window("test", times[0], times[-1]), Recording(tuple(readings), times, values), earlier
    )


def values_of(result, *names):
    assert result.status == "ok"
    return {name: result.values[name].value for name in names}


def reduce_file(folder, rig, file, *flags):
    """`rigdaq reduce`, in this process."""
    (folder / "rig.toml").write_text(f'[rig]\nname = "test"\n{rig}', encoding="utf-8")
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["reduce", str(folder / "rig.toml"), str(file), "--json", *flags]) == 0
    return [Result.from_json(result) for result in json.loads(printed.getvalue())]
