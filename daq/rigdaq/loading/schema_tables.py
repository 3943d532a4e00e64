"""Which models make up a rig file, with those of the installed drivers and methods."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from rigdaq.acquisition.driver import Driver
from rigdaq.base import plugins
from rigdaq.loading.drives import InterlockTable, LoopTable
from rigdaq.loading.output_keys import OutputTable
from rigdaq.loading.programme import PointTable, SteadyTable
from rigdaq.loading.protection import LimitTable, ProtectionTable
from rigdaq.rig import servers, tables
from rigdaq.rig.plots import PlotTable

Models = Mapping[str, type[BaseModel]]

SINGLE: Models = {
    "rig": tables.RigTable,
    "journal": tables.JournalTable,
    "influx": servers.Influx,
    "mqtt": servers.MqttPublishing,
    "web": servers.Web,
    "alerts": servers.Alerts,
    "protection": ProtectionTable,
    "steady": SteadyTable,
}
NAMED: Models = {
    "devices": tables.DeviceTable,
    "channels": tables.ChannelTable,
    "outputs": OutputTable,
    "loops": LoopTable,
}
LISTED: Models = {
    "limits": LimitTable,
    "interlocks": InterlockTable,
    "points": PointTable,
    "plots": PlotTable,
}

# These two tables have a model for each kind, and so no docstring of their own.
ABOUT_ACTUATORS = (
    "Something that is set like an output, under a name of your own. It owns the relays that it names."
)
ABOUT_METHOD = "How a point's readings become results. Without it, a point gives the mean of each channel."


def installed_drivers() -> dict[str, type[Driver[Any, Any, Any]]]:
    return {name: plugins.load("drivers", name, "driver") for name in plugins.installed("drivers")}


def installed_methods() -> Models:
    return {name: plugins.load("methods", name, "method") for name in plugins.installed("methods")}
