"""A rig whose names would be markup, formulas, separators or wildcards if anything took them for more than text."""

import json

from tests.support.small_rig import HEATED

NAMES = ["<b>x</b>", "=1+1", 'a,b "c"', "a/+/#", "różnica Δt", "$\\x$".replace("\\", ""), "{=1}"]
_QUOTED = [json.dumps(name, ensure_ascii=False) for name in NAMES]
AWKWARD = (
    HEATED.replace('"small"', '"O\'Hara, U=12 V"')
    + "".join(
        f'[channels.{name}]\ndevice = "card"\naddress = 0\nscale = 0.01\nunit = "°C"\n' for name in _QUOTED
    )
    + '[steady]\nwindow = "4 s"\n'
    + "".join(f"[[points]]\nname = {name}\n" for name in _QUOTED)
)
