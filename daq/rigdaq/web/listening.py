"""The socket of a web server, and the limit on its connections."""

import asyncio
import errno
import socket
from typing import TYPE_CHECKING, Any

from rigdaq.base.errors import InputError, Unavailable
from rigdaq.rig.servers import Web

if TYPE_CHECKING:
    from aiohttp import web

MAX_CONNECTIONS = 128  # more close the oldest, so stalled clients cannot lock anyone out


def listen(settings: Web, source: str) -> tuple[socket.socket, str]:
    """The socket and its URL. `source` is the key or flag that gave the address."""
    host, port = settings.address
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        kind = Unavailable if error.errno == errno.EADDRINUSE else InputError
        raise kind(f"{source}: cannot listen on {settings.listen}: {error.strerror}") from None
    bound, port = listener.getsockname()[:2]
    shown = socket.gethostname() if bound in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return listener, f"http://{shown}:{port}/"


async def accept_clients(runner: "web.AppRunner", listener: socket.socket) -> asyncio.Server:
    def close_oldest() -> None:
        assert runner.server
        for oldest in runner.server.connections[:-MAX_CONNECTIONS]:
            if oldest.transport:
                oldest.transport.abort()

    def accept() -> Any:
        assert runner.server
        # Those accepted in the same burst are not listed until the loop's next turn.
        asyncio.get_running_loop().call_soon(close_oldest)
        return runner.server()

    return await asyncio.get_running_loop().create_server(accept, sock=listener)
