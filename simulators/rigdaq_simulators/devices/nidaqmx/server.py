"""The gRPC server, on loopback."""

import asyncio
from collections import deque
from typing import Any

import grpc
from nidaqmx._stubs import nidaqmx_pb2 as messages

from rigdaq_simulators.devices.nidaqmx.chassis import Chassis
from rigdaq_simulators.devices.nidaqmx.modules import Refusal
from rigdaq_simulators.devices.nidaqmx.service import Service


class Server:
    def __init__(self, chassis: Chassis, port: int) -> None:
        self.calls: deque[tuple[str, Any]] = deque(maxlen=10_000)  # the latest, even while silent
        self._chassis = chassis
        self._service = Service(chassis)
        self._server = grpc.aio.server(options=[("grpc.so_reuseport", 0)])
        handlers = {name: self._handler(name) for name in dir(Service) if name[0].isupper()}
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)]
        )
        self.port: int = self._server.add_insecure_port(f"127.0.0.1:{port}")
        self.url = f"tcp://127.0.0.1:{self.port}"

    async def start(self) -> None:
        await self._server.start()

    async def close(self) -> None:
        await self._server.stop(None)

    def _handler(self, name: str) -> Any:
        async def answer(request: Any, context: Any) -> bytes:
            faults = self._chassis.faults
            self.calls.append((name, request))
            if faults.silent:
                await asyncio.Event().wait()  # until the client gives up
            try:
                if name in faults.refuse:
                    raise Refusal(faults.refuse[name], "The simulator was told to refuse this call.")
                fields = await getattr(self._service, name)(request) or {}
            except Refusal as refusal:
                metadata = [("ni-error", str(refusal.code))]
                if name.startswith("Read"):
                    metadata.append(("ni-samps-per-chan-read", "0"))
                await context.abort(grpc.StatusCode.UNKNOWN, str(refusal), tuple(metadata))
            await asyncio.sleep(faults.delay)
            reply: bytes = getattr(messages, f"{name}Response")(**fields).SerializeToString()
            if faults.garble:
                reply = b"\xff" * (len(reply) + 1)
            return faults.rewrite(name, reply) if faults.rewrite else reply

        return grpc.unary_unary_rpc_method_handler(answer, getattr(messages, f"{name}Request").FromString)


async def serve(chassis: Chassis, port: int = 0) -> Server:
    server = Server(chassis, port)
    await server.start()
    return server
