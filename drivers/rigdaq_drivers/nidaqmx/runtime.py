"""NI-DAQmx itself, here or behind a device server, and the tasks that we hold in it."""

import re
from contextlib import suppress
from typing import Any

import nidaqmx
from nidaqmx.errors import DaqError
from nidaqmx.system import System
from nidaqmx.system.watchdog import WatchdogTask


class Runtime:
    """A server keeps the tasks of a client that vanished, and their modules stay reserved.

    So on a server each task is named after its first terminal, and replaces any task of that name.
    """

    def __init__(self, server: str | None, deadline: float) -> None:
        self.tasks: list[Any] = []
        self._channel = None
        if server:
            from rigdaq_drivers.nidaqmx.remote import open_channel

            self._channel = open_channel(server, deadline)

    def system(self) -> Any:
        return System.remote(self._options("")) if self._channel else System.local()

    def new_task(self, address: str) -> Any:
        name = self._name(address)
        task = nidaqmx.Task(name, grpc_options=self._options(name))
        if name and task.channel_names:
            task.close()
            task = nidaqmx.Task(name, grpc_options=self._options(name))
        self.tasks.append(task)
        return task

    def clear_leftover(self, address: str) -> None:
        if name := self._name(address):
            nidaqmx.Task(name, grpc_options=self._options(name)).close()

    def new_watchdog(self, chassis: str, seconds: float) -> Any:
        """Not among `tasks`, as it may have to outlive them."""
        name = self._name(f"{chassis}/watchdog")
        if name:
            WatchdogTask(chassis, name, seconds, self._options(name)).close()
        return WatchdogTask(chassis, name, seconds, self._options(name))

    def clear_tasks(self, keeping: int = 0) -> None:
        """Gives up at the first sign that the server is gone."""
        tasks, self.tasks = self.tasks[keeping:], self.tasks[:keeping]
        for task in tasks:
            with suppress(DaqError):
                task.close()

    def close(self) -> None:
        if self._channel:
            self._channel.close()

    def _name(self, address: str) -> str:
        return "rigdaq_" + re.sub(r"\W", "_", address.lower()) if self._channel else ""

    def _options(self, name: str) -> Any:
        return nidaqmx.GrpcSessionOptions(self._channel, name) if self._channel else None
