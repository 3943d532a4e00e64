import asyncio

import pytest

from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Setup
from rigdaq.acquisition.link import Link
from rigdaq.simulation.fast_clock import FastClock


class Silent(Driver):
    """It has no time-out of its own."""

    async def connect(self):
        pass

    async def read(self):
        await asyncio.Event().wait()

    async def close(self):
        pass


@pytest.mark.parametrize("quick_calls", [0, 7, 100])
def test_a_driver_that_hangs_is_given_up_half_a_minute_after_its_period(quick_calls):
    clock = FastClock(grace=0)

    async def main():
        link = Link(Silent(Setup("box", NoKeys(), {}, {}, 1.0)), print)
        for _ in range(quick_calls):
            await link.call(lambda: asyncio.sleep(1))
        began = clock.now()
        with pytest.raises(DeviceError, match="no answer"):
            await link.call(link.driver.read)
        return clock.now() - began

    assert clock.run(main) == pytest.approx(31)


def test_a_caller_that_is_cancelled_as_its_call_is_given_up_stays_cancelled():
    async def main():
        link = Link(Silent(Setup("box", NoKeys(), {}, {}, 1.0)), print)
        call = asyncio.create_task(link.call(link.driver.read))
        asyncio.get_running_loop().call_later(31, call.cancel)
        await asyncio.wait([call])
        return call.cancelled()

    assert FastClock(grace=0).run(main)
