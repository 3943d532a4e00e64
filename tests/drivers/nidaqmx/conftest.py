import pytest

from tests.support.nidaqmx_rig import NiRig


@pytest.fixture
async def rig():
    async with NiRig().serving() as rig:
        yield rig
