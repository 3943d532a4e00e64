"""The connection to an NI gRPC device server."""

from typing import Any

import grpc

_OPTIONS = {
    "grpc.enable_http_proxy": 0,
    "grpc.max_receive_message_length": 2**28,
    "grpc.max_reconnect_backoff_ms": 1000,
    "grpc.use_local_subchannel_pool": 1,  # a new channel does not inherit an old one's back-off
}


class _Deadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """The nidaqmx package sets none, and would wait for a silent server for ever."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def intercept_unary_unary(self, continuation: Any, details: Any, request: Any) -> Any:
        return continuation(details._replace(timeout=self._seconds), request)


def open_channel(server: str, deadline: float) -> Any:
    channel = grpc.insecure_channel(f"dns:///{server}", list(_OPTIONS.items()))
    return grpc.intercept_channel(channel, _Deadline(deadline))
