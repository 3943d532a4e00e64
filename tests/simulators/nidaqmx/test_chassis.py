"""The simulator, driven by NI's package alone."""

import asyncio

import grpc
import nidaqmx
import numpy as np
import pytest
from nidaqmx.constants import AcquisitionType, CJCSource, ThermocoupleType
from nidaqmx.errors import DaqError, DaqReadError
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.system.watchdog import WatchdogTask

from tests.support.nidaqmx_rig import NiRig


def run(client):
    async def main():
        async with NiRig().serving() as rig:
            with grpc.insecure_channel(
                f"127.0.0.1:{rig.server.port}", [("grpc.enable_http_proxy", 0)]
            ) as channel:
                options = nidaqmx.GrpcSessionOptions(channel, "")
                await asyncio.to_thread(lambda: client(rig, nidaqmx.Task(grpc_options=options), options))

    asyncio.run(main())


def samples(task, channels, count):
    block = np.zeros((channels, count))
    AnalogMultiChannelReader(task.in_stream).read_many_sample(block, count)
    return block


def refusal(call):
    with pytest.raises(DaqError) as caught:
        call()
    return caught.value.error_code


def test_the_packages_defaults_give_a_believable_wrong_temperature():
    def client(rig, task, options):
        task.ai_channels.add_ai_thrmcpl_chan("cDAQ1Mod1/ai0")
        task.ai_channels.add_ai_thrmcpl_chan(
            "cDAQ1Mod1/ai3", thermocouple_type=ThermocoupleType.K, cjc_source=CJCSource.BUILT_IN
        )
        sent = rig.calls("CreateAIThrmcplChan")[0]
        assert (
            sent.max_val,
            sent.units_raw,
            sent.thermocouple_type_raw,
            sent.cjc_source_raw,
            sent.cjc_val,
        ) == (100, 10143, 10072, 10116, 25)
        # 119 K of type K are 4.88 mV, which type J takes for 94 K above a junction assumed at 25 °C
        assert samples(task, 2, 2) == pytest.approx(np.array([[119, 119], [42, 42]]), abs=0.5)

    run(client)


def test_the_open_status_is_read_in_order_and_clears():
    def client(rig, task, options):
        task.ai_channels.add_ai_thrmcpl_chan("cDAQ1Mod1/ai5", "loose")
        assert samples(task, 1, 1) > 1820
        assert refusal(lambda: task.in_stream.open_thrmcpl_chans) == -201194
        assert task.in_stream.open_thrmcpl_chans_exist and task.in_stream.open_thrmcpl_chans == ["loose"]
        assert not task.in_stream.open_thrmcpl_chans_exist

    run(client)


def test_a_bridge_needs_a_clock_raises_the_rate_and_overflows_until_restarted():
    def client(rig, task, options):
        task.ai_channels.add_ai_bridge_chan("cDAQ1Mod3/ai0")
        assert refusal(task.start) == -201087
        task.timing.cfg_samp_clk_timing(10, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=10**6)
        assert task.timing.samp_clk_rate == pytest.approx(1612.9, abs=0.01)
        task.start()
        rig.chassis.tasks[task.name].started_at -= 1000
        for _ in range(2):
            with pytest.raises(DaqReadError, match="-200279"):
                samples(task, 1, 1)
        task.stop()
        task.start()
        assert samples(task, 1, 1) == 0.0015

    run(client)


def test_a_running_task_reserves_its_module_and_keeps_the_watchdog_from_starting():
    def client(rig, task, options):
        other = nidaqmx.Task(grpc_options=options)
        task.ai_channels.add_ai_voltage_chan("cDAQ1Mod4/ai0")
        other.ai_channels.add_ai_voltage_chan("cDAQ1Mod4/ai1")
        assert refusal(lambda: task.ao_channels.add_ao_voltage_chan("cDAQ1Mod7/ao0")) == -200559
        task.start()
        assert refusal(other.start) == -50103
        with WatchdogTask("cDAQ1", grpc_options=options) as watchdog:
            assert refusal(watchdog.start) == -201477

    run(client)
