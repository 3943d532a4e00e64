"""rigdaq.connect"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

from rigdaq.api.arguments import FileName
from rigdaq.base.data_folder import data_folder_of
from rigdaq.base.errors import Refused
from rigdaq.commands.http_client import send_to_page
from rigdaq.commands.local_socket import send
from rigdaq.commands.requests import REQUESTS, Request, Status
from rigdaq.commands.status import BenchStatus
from rigdaq.rig.document import Document
from rigdaq.service.paths import BenchPaths


class Connection:
    """A running daemon. Each command is a method, which returns the daemon's answer or raises `Refused`."""

    def __init__(self, deliver: Callable[[Request], dict[str, Any]]) -> None:
        self._deliver = deliver

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Each command makes its own connection, so there is nothing to close."""

    def status(self) -> BenchStatus:
        """What the daemon is doing and why, with its readings, as `rigdaq status --json` prints it."""
        return cast(BenchStatus, self._ask(Status()))

    def _ask(self, request: Request) -> dict[str, Any]:
        reply = self._deliver(request)
        if not reply["ok"]:
            raise Refused(reply["message"])
        return reply

    if TYPE_CHECKING:

        def __getattr__(self, command: str) -> Callable[..., str]: ...


def _method(kind: type[Request]) -> Callable[..., str]:
    def ask(self: Connection, /, *arguments: Any, **named: Any) -> str:
        return str(self._ask(kind.from_call(*arguments, **named))["message"])

    ask.__name__ = kind.command
    ask.__doc__ = "\n\n".join(
        [str(kind.__doc__), *(f"{a.name}: {a.metadata['help']}" for a in kind.arguments())]
    )
    return ask


for _kind in REQUESTS.values():
    if _kind is not Status:
        setattr(Connection, _kind.command, _method(_kind))


def connect(bench: FileName, data: FileName | None = None, *, token: str | None = None) -> Connection:
    """Reach a running daemon, by its rig file on this computer or by the URL of its page.

    `data` is its folder, as with --data. `token` is that of the page, where it needs one. A command raises
    `NotRunning` if no daemon answers.
    """
    if isinstance(bench, str) and bench.lower().startswith(("http://", "https://")):
        return Connection(partial(send_to_page, bench, token))
    path = Path(bench)
    return Connection(
        partial(send, BenchPaths.of(Document.read(path), data_folder_of(path, data).absolute()))
    )
