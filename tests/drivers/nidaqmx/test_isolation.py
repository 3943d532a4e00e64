"""Missing software, and calls that never return."""

import asyncio
import subprocess
import sys
import threading

import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq_drivers.nidaqmx.lane import Lane
from tests.support.nidaqmx_rig import INPUTS, device

MAIN = "from rigdaq.cli.main import main; sys.exit(main())"
NO_PACKAGE = "sys.modules['nidaqmx'] = sys.modules['grpc'] = None"
NO_RUNTIME = "import ctypes.util; ctypes.util.find_library = lambda name: None"


def python(code, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", f"import sys\n{code}", *arguments], capture_output=True, text=True, timeout=120
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


@pytest.fixture
def rig_file(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(f'[rig]\nname = "ni"\n{device(None)}{INPUTS}', encoding="utf-8")
    return str(path)


def test_check_needs_no_package(rig_file):
    assert python(f"{NO_PACKAGE}\n{MAIN}", "check", rig_file).returncode == 0


@pytest.mark.parametrize(
    ("lack", "advice"),
    [(NO_PACKAGE, "-m pip install 'nidaqmx[grpc]"), (NO_RUNTIME, "NI-DAQmx runtime is not installed")],
)  # fmt: skip
def test_connecting_says_what_to_install(rig_file, lack, advice):
    assert advice in python(f"{lack}\n{MAIN}", "probe", rig_file).stderr


async def test_a_hung_call_keeps_one_thread_and_those_who_gave_up_never_run():
    lane, release, ran = Lane("hung"), threading.Event(), []
    for call in [release.wait] + [lambda: ran.append("late")] * 20:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(lane.run(call), 0.01)
    assert [thread.name for thread in threading.enumerate()].count("hung") == 1
    release.set()
    assert await lane.run(lambda: "next") == "next"
    assert not ran


def test_a_hung_call_does_not_block_the_exit():
    code = """
import asyncio, threading
from rigdaq_drivers.nidaqmx.lane import Lane
async def main():
    await asyncio.wait([asyncio.create_task(Lane("hung").run(threading.Event().wait))], timeout=0.05)
    print(threading.active_count())
asyncio.run(main())
"""
    assert python(code).stdout == "2\n"


async def test_a_late_reply_is_not_the_next_answer(rig):
    driver = await rig.connected()
    rig.faults.delay = 0.3
    late = asyncio.create_task(driver.read())
    while not rig.calls("ReadAnalogF64"):
        await asyncio.sleep(0.01)
    late.cancel()
    rig.faults.delay = 0.0
    rig.slot(1).inputs[0] = lambda: 77.0
    assert (await driver.read()).values[0] == pytest.approx(77)


async def test_a_garbling_server_is_an_error(rig):
    rig.faults.garble = True
    with pytest.raises(DeviceError, match="device server"):
        await rig.connected()
