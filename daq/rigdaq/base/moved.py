"""Where each released module, function and class is now. The old names keep importing through this one table."""

# An old module, and the modules that now hold its names.
MODULES: dict[str, tuple[str, ...]] = {
    "control": (),
    "control.actuators": ("supervisor.control.actuators",),
    "control.controller": ("supervisor.control.controller",),
    "control.expectation": ("supervisor.protection.expectation",),
    "control.frozen": ("supervisor.protection.frozen",),
    "control.heater_guard": ("supervisor.protection.heater_guard",),
    "control.interlocks": ("supervisor.control.interlocks",),
    "control.limits": ("supervisor.protection.limits",),
    "control.pid": ("supervisor.control.pid",),
    "control.protection": ("supervisor.protection.protection",),
    "control.tuning": ("estimation.tuning",),
    "control.view": ("supervisor.view",),
    "control.writer": ("acquisition.writer",),
    "supervisor": ("supervisor.supervisor",),
}

# Names that have changed, wherever they are looked for.
NAMES: dict[str, str] = {}
