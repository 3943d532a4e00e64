"""Taking over an edited rig file while the daemon runs: what has changed, and whether that needs a restart."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rigdaq.base.errors import InputError, Refused
from rigdaq.base.text import read_text
from rigdaq.loading import Bench, load_bench
from rigdaq.loading.bench import require_gains
from rigdaq.rig.alert_secrets import without_secrets
from rigdaq.rig.control import Limit
from rigdaq.rig.document import MAX_BYTES, Document
from rigdaq.rig.rig import Rig
from rigdaq.rig.section import fold_keys

_TAKEN_OVER = ("points", "limits", "steady", "method", "plots")


@dataclass(frozen=True)
class Reloaded:
    bench: Bench  # the running one, with the new file's parts
    changes: list[str]
    loosened: list[str]
    has_new_method: bool


def reloaded(running: Bench) -> Reloaded:
    """Reads the file, so it belongs in a thread. Raises Refused."""
    rig = running.rig
    try:
        new = load_bench(rig.path)
        require_gains(new.rig)
    except InputError as error:
        raise Refused(f"nothing was changed, since the rig file has a mistake:\n{error}") from None
    then, now = _tables(rig), _tables(new.rig)
    changed = [name for name in then | now if then.get(name) != now.get(name)]
    fixed = [f"[{name}]" for name in changed if name not in _TAKEN_OVER]
    if new.rig.layout != rig.layout and not fixed:
        fixed.append("a channel's unit")
    if bool(new.rig.points) != bool(rig.points):
        fixed.append("whether there are any points")
    if fixed:
        raise Refused(f"nothing was changed, since a change of {' or '.join(fixed)} needs a restart")
    taken = {
        name: getattr(new.rig, name)
        for name in ("text", "needed", "about", *_TAKEN_OVER)
        if hasattr(new.rig, name)
    }
    bench = replace(
        running, rig=replace(rig, **taken), reduction=new.reduction, method_table=new.method_table
    )
    changes = [*_point_changes(rig, new.rig), *_limit_changes(rig, new.rig)]
    changes += [
        _key_changes(name, then.get(name, {}), now.get(name, {}))
        for name in changed
        if name not in ("points", "limits")
    ]
    if new.rig.about != rig.about:
        changes.append("[rig] about changed")
    loosened = [
        _shown(limit, rig)
        for limit in rig.limits
        if not any(_is_as_strict(other, limit) for other in new.rig.limits)
    ]
    old_methods = {point.name: point.method for point in rig.points}
    has_new_method = "method" in changed or any(
        old_methods.get(point.name, point.method) != point.method for point in new.rig.points
    )
    return Reloaded(bench, changes, loosened, has_new_method)


class FileWatch:
    """Whether the file on disk differs from the one that runs. It is read only when it has been touched."""

    def __init__(self) -> None:
        self._seen: tuple[object, str | None] = None, None

    def differs(self, rig: Rig) -> bool:
        try:
            status = rig.path.stat()
        except OSError:
            return False
        if (stamp := (status.st_mtime_ns, status.st_size)) != self._seen[0]:
            self._seen = stamp, _text_of(rig.path)
        return self._seen[1] != rig.text


def _text_of(path: Path) -> str | None:
    try:
        return without_secrets(read_text(path, MAX_BYTES).text)
    except InputError:
        return None


def _tables(rig: Rig) -> dict[str, Any]:
    tables = {name.lower(): table for name, table in Document(rig.text, rig.path).tables.items()}
    tables["rig"] = {
        key: value for key, value in fold_keys(tables["rig"], ("about",)).items() if key != "about"
    }
    return tables


def _point_changes(old: Rig, new: Rig) -> list[str]:
    then, now = (
        {point.name: replace(point, entry=0, bands={}) for point in rig.points} for rig in (old, new)
    )
    groups = {
        "new points": [name for name in now if name not in then],
        "points removed": [name for name in then if name not in now],
        "points changed": [name for name in now if name in then and now[name] != then[name]],
    }
    return [f"{kind}: {', '.join(names[:20])}" for kind, names in groups.items() if names]


def _limit_changes(old: Rig, new: Rig) -> list[str]:
    gone = [f"limit removed: {_shown(limit, old)}" for limit in old.limits if limit not in new.limits]
    return gone + [f"new limit: {_shown(limit, new)}" for limit in new.limits if limit not in old.limits]


def _key_changes(table: str, then: Any, now: Any) -> str:
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return f"{table} changed"
    return f"[{table}] {', '.join(key for key in then | now if then.get(key) != now.get(key))} changed"


def _is_as_strict(new: Limit, old: Limit) -> bool:
    is_within = new.channel == old.channel and new.above <= old.above and new.below >= old.below
    return (
        is_within
        and new.delay <= old.delay
        and new.trips >= old.trips
        and new.while_on in (None, old.while_on)
    )


def _shown(limit: Limit, rig: Rig) -> str:
    channel = rig.channels[limit.channel]
    bounds = {"above": limit.above, "below": limit.below}
    return f"{channel.name} {' or '.join(f'{side} {channel.show(x)}' for side, x in bounds.items() if math.isfinite(x))}"
