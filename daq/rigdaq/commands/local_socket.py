"""Commands to a running daemon: one line of JSON each way, over a Unix socket."""

import asyncio
import json
import os
import pwd
import socket
import struct
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from rigdaq.base.errors import Refused, RigdaqError
from rigdaq.commands.requests import Request, parse
from rigdaq.service.paths import BenchPaths

LOCAL_USER = "local user"  # begins the origin of each request that comes this way
_MAX_REQUEST = 32_768  # room for the longest note, however it is escaped
_SECONDS = 5.0
_RELOAD_SECONDS = 60.0  # a large rig file takes a while to check

Handler = Callable[
    [Request, str], dict[str, Any] | Awaitable[dict[str, Any]]
]  # the request, and where it came from


class NotRunning(RigdaqError):
    """No daemon answers."""


@asynccontextmanager
async def listening(
    site: BenchPaths, machine_wide: socket.socket | None, handle: Handler
) -> AsyncIterator[None]:
    """The socket in the data folder serves its group. The machine-wide one serves our own user and root."""
    servers = []
    if machine_wide:
        serve = partial(_serve, handle, {0, os.getuid()})
        servers.append(await asyncio.start_unix_server(serve, sock=machine_wide.dup(), limit=_MAX_REQUEST))
    with suppress(OSError), site.file_address() as address:
        Path(address).unlink(missing_ok=True)  # of a daemon that was killed; we hold the lock
        servers.append(
            await asyncio.start_unix_server(partial(_serve, handle, None), address, limit=_MAX_REQUEST)
        )
        Path(address).chmod(0o660)
    try:
        yield
    finally:
        for server in servers:
            server.close()
        with suppress(OSError), site.file_address() as address:
            Path(address).unlink()


async def _serve(
    handle: Handler, allowed: set[int] | None, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    try:
        async with asyncio.timeout(_SECONDS) as patience:
            message = json.loads(await reader.readline())
            command = str(message["command"])
            user = _peer_user(writer.get_extra_info("socket"))
            try:
                if allowed is not None and user not in allowed:
                    raise Refused(
                        "the daemon belongs to another user; give its folder with --data, or use sudo"
                    )
                patience.reschedule(None)
                answer = handle(parse(command, message), f"{LOCAL_USER} {_user_name(user)}")
                reply = {"ok": True} | (answer if isinstance(answer, dict) else await answer)
            except Refused as refusal:
                reply = {"ok": False, "message": str(refusal)}
            writer.write(json.dumps(reply).encode() + b"\n")
            await writer.drain()
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        pass  # not one of our clients
    finally:
        writer.close()


def _peer_user(connection: socket.socket) -> int | None:
    if not hasattr(socket, "SO_PEERCRED"):
        return None
    return int(struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[1])


def _user_name(user: int | None) -> str:
    try:
        return pwd.getpwuid(user).pw_name if user is not None else "unknown"
    except KeyError:
        return str(user)


def send(site: BenchPaths, command: Request | str) -> dict[str, Any]:
    message = command.to_json() if isinstance(command, Request) else {"command": command}
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_RELOAD_SECONDS if message["command"] == "reload" else _SECONDS)
        _connect(site, connection)
        try:
            connection.sendall(json.dumps(message).encode() + b"\n")
            with connection.makefile("rb") as replies:
                reply: dict[str, Any] = json.loads(replies.readline())
        except (OSError, ValueError):
            raise RigdaqError(f"the daemon of {site.name} does not answer") from None
    return reply


def has_daemon(site: BenchPaths) -> bool:
    """Whether a daemon reads this bench's devices. A second reader could upset their scans and their lines."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_SECONDS)
        return bool(site.machine_address and connection.connect_ex(site.machine_address) == 0)


def _connect(site: BenchPaths, connection: socket.socket) -> None:
    with suppress(OSError), site.file_address() as address:
        return connection.connect(address)
    with suppress(OSError):
        if site.machine_address:
            return connection.connect(site.machine_address)
    raise NotRunning(f"no daemon is running {site.name}")
