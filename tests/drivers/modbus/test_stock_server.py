"""The driver against a server that is not ours."""

import subprocess

import pytest
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


def device():
    def bits():
        return [SimData(0, values=[False, True] + [False] * 14, datatype=DataType.BITS)]

    holding = [SimData(100, values=[0x41BB, 0x999A, 0xFFFF, 0, 0, 0], datatype=DataType.REGISTERS)]
    inputs = [SimData(5, values=-123456, datatype=DataType.INT32)]
    return SimDevice(id=3, simdata=(bits(), bits(), holding, inputs))


@pytest.fixture(params=["tcp", "rtu"])
async def stock(request, rig, tmp_path):
    socat = None
    try:
        if request.param == "tcp":
            server = ModbusTcpServer([device()], address=("127.0.0.1", 0))
            await server.serve_forever(background=True)
            url = f"tcp://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
        else:
            socat = subprocess.Popen(["socat", *(f"pty,raw,echo=0,link={end}" for end in "ab")], cwd=tmp_path)
            await rig.until(lambda: all((tmp_path / end).exists() for end in "ab"))
            server = ModbusSerialServer([device()], port=str(tmp_path / "a"), baudrate=19200)
            await server.serve_forever(background=True)
            url = f"rtu://{tmp_path / 'b'}?baud=19200"
        yield server, url
        await rig.close()
        await server.shutdown()
    finally:
        if socat:
            socat.terminate()
            socat.wait()


async def test_reads_and_writes(rig, stock):
    server, url = stock
    channels = [
        {"address": 100, "type": "float32"},
        {"address": 102, "type": "int16"},
        {"table": "input", "address": 5, "type": "int32"},
        {"table": "discrete", "address": 0},
        {"table": "discrete", "address": 1},
        {"address": 900},
    ]
    outputs = {
        "word": {"address": 103},
        "float": {"address": 104, "type": "float32", "word_order": "little"},
        "coil": {"table": "coil", "address": 2},
    }
    card = await rig.connected(url, channels, outputs, unit_id=3)
    assert await rig.read(card) == [pytest.approx(23.45), -1, -123456, 0, 1, "refused"]
    values = {"word": 2300, "float": 23.45, "coil": 1}
    for name, value in values.items():
        await card.write(name, value)
    assert await server.async_getValues(3, 3, 103, 3) == [2300, 0x999A, 0x41BB]
    assert await server.async_getValues(3, 1, 0, 3) == [False, True, True]
    assert await card.read_outputs() == values
