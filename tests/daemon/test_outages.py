"""The real daemon, while real servers go away and come back."""

import signal

from tests.support.runs import running, served_rig, stored
from tests.support.servers import Influxd, Mosquitto, Subscriber, wait_for
from tests.support.small_rig import LOGGER, SmallBench


def test_nothing_is_lost_while_both_servers_are_away(tmp_path):
    bench = SmallBench()
    with Influxd(tmp_path) as influx, Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber:
        text = LOGGER + '[steady]\nwindow = "3 s"\naverage = "1 s"\n'
        text += f'[influx]\nurl = "{influx.url}"\ndatabase = "lab"\n[mqtt]\nurl = "{broker.url}"\n'
        with served_rig(bench, text, tmp_path) as rig, running("run", rig) as daemon:
            wait_for(lambda: subscriber.payloads("results"), 60)
            influx.stop()
            broker.stop()
            bench.temperature = lambda: 30.0
            wait_for(lambda: "plateau 2: t 30" in daemon.log.read_text(), 60)
            influx.start()
            broker.start()
            wait_for(lambda: len(subscriber.payloads("results")) > 1, 60)
            wait_for(lambda: len(influx.query("SELECT * FROM results", "lab")) == 2, 60)
            daemon.send_signal(signal.SIGTERM)
            assert daemon.wait(60) == 0
        run = stored(tmp_path / "rigdaq-data")
        good = [row.frame for row in run.rows if not row.frame.quality[0]]
        assert [row["t"] for row in influx.query("SELECT t FROM readings", "lab")] == [
            f.values[0] for f in good
        ]
        assert [row.frame.elapsed for row in run.rows] == list(range(len(run.rows)))
        wait_for(lambda: len({event["id"] for event in subscriber.payloads("events")}) == len(run.events))
        assert {result["point"] for result in subscriber.payloads("results")} == {"plateau 1", "plateau 2"}
