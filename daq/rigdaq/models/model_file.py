"""Reads a model file and runs it. Every problem is reported with its line."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from rigdaq.base.errors import InputError
from rigdaq.journal.schema import journal_path
from rigdaq.models.cooler import size_cooler
from rigdaq.models.cooler_study import CoolerStudy
from rigdaq.models.core import Core, Unbuildable
from rigdaq.models.curve import PUBLISHED, Curve
from rigdaq.models.duty import Duty
from rigdaq.models.keys import GEOMETRY, CoolerKeys, Mode, ModelKeys, PipeKeys
from rigdaq.models.pipe import Pipe
from rigdaq.models.pipe_study import PipeStudy, study_pipe
from rigdaq.models.sources import Points, bench_point, curve_of_run, points_of_run, points_of_table
from rigdaq.models.sweep import Sweep, sweep
from rigdaq.physics.combustion import air_density
from rigdaq.physics.properties import ATMOSPHERE, vapour_fraction
from rigdaq.physics.uncertain import Impossible
from rigdaq.rig.document import Document
from rigdaq.rig.section import fold_keys

_KINDS: dict[str, type[ModelKeys]] = {"jacketed_pipe": PipeKeys, "heat_pipe_exchanger": CoolerKeys}
_MODE = ("fuel", "air", "t_in")


@dataclass(frozen=True)
class ModelRun:
    study: PipeStudy | CoolerStudy
    text: str  # of the model file
    files: list[Path]  # all that were read


def run_model(path: Path, data: Path) -> ModelRun:
    """`data` is the folder of the journals that the file may name. Raises InputError."""
    document = Document.read(path)
    tables = fold_keys(document.tables, ("model",))
    if not isinstance(tables.get("model"), dict):
        raise InputError(f"{path}: no [model] table; `rigdaq init heat_pipe_exchanger` prints an example")
    for name in tables.keys() - {"model"}:
        document.problem((name,), "a model file has only the table [model]")
    keys = document.validate_kind(_KINDS, tables["model"], ("model",), "model")
    document.raise_problems()
    assert keys
    files = [path, *([journal_path(data, keys.run.rig)] if keys.run else [])]
    if isinstance(keys, PipeKeys):
        files += [path.parent / keys.table] if keys.table else []
        return ModelRun(_pipe(document, keys, data), document.text, files)
    assert isinstance(keys, CoolerKeys)
    return ModelRun(_cooler(document, keys, data), document.text, files)


@contextmanager
def _blaming(document: Document, *key: str | int) -> Iterator[None]:
    try:
        yield
    except (Impossible, InputError) as error:
        document.problem(
            ("model", error.key) if isinstance(error, Unbuildable) else ("model", *key), str(error)
        )
        document.raise_problems()


def _given(keys: ModelKeys, target: Any) -> dict[str, Any]:
    return {f.name: getattr(keys, f.name) for f in fields(target) if getattr(keys, f.name) is not None}


def _duties(document: Document, keys: ModelKeys, required: bool) -> list[Duty]:
    missing = [name for name in _MODE if getattr(keys, name) is None]
    if len(missing) < len(_MODE) or (required and not keys.modes):
        for name in missing:
            document.problem(("model", name), "is missing")
    document.raise_problems()
    modes: list[tuple[tuple[str | int, ...], Mode]] = [
        (("modes", n), mode) for n, mode in enumerate(keys.modes)
    ]
    if not missing:
        modes.insert(0, ((), Mode.model_construct(**{name: getattr(keys, name) for name in _MODE})))
    duties = []
    for number, (key, mode) in enumerate(modes, 1):
        with _blaming(document, *key):
            vapour = vapour_fraction(keys.t_air, ATMOSPHERE, keys.humidity)
            fuel = mode.fuel.number * (1 if mode.fuel.unit == "kg/s" else keys.fuel_density)
            air = mode.air.number * (
                1 if mode.air.unit == "kg/s" else air_density(keys.t_air, ATMOSPHERE, vapour)
            )
            name = mode.name or (f"mode {number}" if len(modes) > 1 else "design point")
            duties.append(Duty.burning(name, fuel, air, mode.t_in, keys.water_in, keys.water_out, vapour))
    return duties


def _pipe(document: Document, keys: PipeKeys, data: Path) -> PipeStudy:
    found = Points("the model file")
    for place, point in enumerate(keys.points):
        with _blaming(document, "points", place):
            values = point.model_dump(exclude={"name"}, exclude_none=True)
            found.points.append(bench_point(point.name or f"point {place + 1}", values))
    with _blaming(document, "table" if keys.table else "run"):
        if keys.table:
            found = points_of_table(document.path.parent / keys.table)
        elif keys.run:
            found = points_of_run(keys.run, data)
    modes = _duties(document, keys, required=not found.points)
    with _blaming(document, "t_target"):
        min(modes or [point.duty for point in found.points], key=lambda d: d.water_in).check_target(
            keys.t_target
        )
    with _blaming(document):
        study = study_pipe(Pipe(**_given(keys, Pipe)), found.points, modes, keys.t_target, found.source)
    study.warnings[:0] = [*document.warnings(), *found.warnings]
    return study


def _cooler(document: Document, keys: CoolerKeys, data: Path) -> CoolerStudy:
    fixed = _given(keys, Core)
    varied = {name: values for name in GEOMETRY if (values := getattr(keys.sweep, name))}
    for name in (name for name in GEOMETRY if name not in fixed | varied):
        document.problem(("model", name), "is missing")
    duties = _duties(document, keys, required=True)
    curve, remarks = _curve(document, keys, data)
    swept = None
    with _blaming(document, "sweep"):
        if varied:
            swept = sweep(fixed, varied, duties, keys.t_target, keys.pressure_limit, curve)
        core = _smallest(swept) if swept else Core(**fixed)
    with _blaming(document, "t_target"):
        cooler = size_cooler(core, duties, keys.t_target, curve)
    if curve is PUBLISHED and (round(core.pipe_diameter, 6), round(core.pipe_length, 6)) != (0.012, 0.25):
        remarks.append("the published curve is for a 12 × 250 mm pipe; give `run` or `curve` for this one")
    return CoolerStudy(
        cooler, curve, keys.t_target, keys.pressure_limit, swept, (*document.warnings(), *remarks)
    )


def _curve(document: Document, keys: CoolerKeys, data: Path) -> tuple[Curve, list[str]]:
    with _blaming(document, "run" if keys.run else "curve"):
        if keys.run:
            return curve_of_run(keys.run, data, keys.t_calorimeter)
        if own := keys.curve:
            return Curve(
                tuple(own.cubic), own.t_low, own.t_high, "from the model file", keys.t_calorimeter
            ), []
    return PUBLISHED, []


def _smallest(swept: Sweep) -> Core:
    if swept.feasible:
        return swept.feasible[0].core
    causes = ", ".join(f"{count} {cause}" for cause, count in swept.rejected.items())
    nearest = min((design.pressure_drop for design in swept.near_misses), default=None)
    best = f"; the lowest pressure drop is {nearest / 1e3:.1f} kPa" if nearest else ""
    raise Impossible(f"none of the {swept.tried} geometries meets the limits: {causes}{best}")
