"""Against a real InfluxDB 1.x."""

import math

from rigdaq.base.records import Result, Value
from rigdaq.rig.servers import Influx
from tests.support.servers import Influxd, wait_for


def numbers(server, database, field="n"):
    return [row[field] for row in server.query(f'SELECT "{field}" FROM readings', database)]


def test_every_measurement_arrives_in_a_database_created_on_demand(begin, influxd):
    database, rig = 'lab "1"; x', "Prüfling 3, U=12 V"
    settings = Influx(url=influxd.url, database=database)
    bench = begin(['a,b "c"', "time"], ["heater"], rig=rig, simulated=True, influx=settings)
    bench.frame([20, math.nan], [230], "settling", 0.5)
    bench.frame([21, 3], [math.nan], "steady")
    for flags in (["laminar", "short"], []):
        result = Result("200 V", "duct", "ok", flags, {"Nu": Value(80, 2, "")})
        bench.writer.add_result(result, bench.START_US)
    bench.event("one")
    bench.event("two")
    assert bench.finish() == [] and bench.notices == []

    def stored(measurement):
        rows = influxd.query(f"SELECT * FROM {measurement}", database)
        assert all((row.pop("rig"), row.pop("simulated")) == (rig, "true") for row in rows)
        return {row.pop("time") - bench.START_US * 1000: row for row in rows}

    assert stored("readings") == {0: {'a,b "c"': 20, "time_": None}, 10**9: {'a,b "c"': 21, "time_": 3}}
    assert stored("outputs") == {0: {"heater": 230}}
    assert stored("status") == {
        0: {"state": "settling", "drift": 0.5},
        10**9: {"state": "steady", "drift": None},
    }
    result = {"method": "duct", "point": "200 V", "status": "ok", "Nu": 80, "Nu_u": 2}
    assert stored("results") == {1: result | {"flags": "laminar; short"}, 2: result | {"flags": ""}}
    event = {"kind": "test", "level": "info"}
    assert stored("events") == {1: event | {"message": "one"}, 2: event | {"message": "two"}}
    assert {row["fieldType"] for row in influxd.query("SHOW FIELD KEYS FROM results", database)[:2]} == {
        "float"
    }


def test_an_outage_in_mid_stream_stores_every_sample_once(begin, influxd):
    bench = begin(influx=Influx(url=influxd.url, database="outage"))
    bench.count(50)
    wait_for(lambda: len(numbers(influxd, "outage")) == 50)
    bench.count(50)
    influxd.stop()
    try:
        bench.count(300)
        wait_for(lambda: bench.notices and bench.publishing.health()["influx"]["behind"] >= 300)
        assert not bench.publishing.health()["influx"]["ok"]
    finally:
        influxd.start()
    bench.count(50)
    assert bench.finish() == []

    assert numbers(influxd, "outage") == list(range(450))
    lost, back = bench.notices
    assert 'cannot publish to InfluxDB database "outage"' in lost.message and "again" in back.message
    assert bench.publishing.health() == {"influx": {"ok": True, "reason": "", "behind": 0}}


def test_rows_that_a_frozen_server_missed_go_with_the_next_run(begin, influxd):
    settings = Influx(url=influxd.url, database="later")
    with influxd.frozen():
        first = begin(["n"], influx=settings)
        first.count(5)
        (sentence,) = first.finish(patience=0.2)
    assert '"later"' in sentence and "5 of the journal's rows" in sentence
    second = begin(["x", "y"], influx=settings)
    second.count(3)
    assert second.finish() == []
    assert (numbers(influxd, "later"), numbers(influxd, "later", "y")) == ([0, 1, 2, 3, 4], [5, 6, 7])


def test_a_field_of_another_type_costs_only_that_field(begin, influxd):
    influxd.query("CREATE DATABASE conflict")
    influxd.write(b"readings,rig=old t\\ 1=20i 1750000000000000000", "conflict")
    bench = begin(["t 1", "n"], influx=Influx(url=influxd.url, database="conflict"))
    bench.count(5)
    assert bench.finish() == []
    assert numbers(influxd, "conflict") == [0, 1, 2, 3, 4]
    (notice,) = bench.notices
    assert 'field type conflict: input field "t 1"' in notice.message


def test_rows_past_retention_are_reported_once_and_hold_nothing_up(begin, influxd):
    influxd.query("CREATE DATABASE brief WITH DURATION 1h")
    bench = begin(influx=Influx(url=influxd.url, database="brief"))
    bench.count(300)
    assert bench.finish() == []
    (notice,) = bench.notices
    assert "rejected rows for good" in notice.message and "retention" in notice.message


def test_a_wrong_password_keeps_the_rows_for_the_right_one(begin, tmp_path, monkeypatch):
    with Influxd(tmp_path, auth=True) as server:
        server.query("CREATE USER rig WITH PASSWORD 'sésame' WITH ALL PRIVILEGES")
        settings = Influx(url=server.url, database="lab", username="rig", password_env="PASSWORD")
        monkeypatch.setenv("PASSWORD", "barley")
        bench = begin(influx=settings)
        bench.count(3)
        (notice,) = wait_for(lambda: bench.notices)
        assert notice.level == "error" and "HTTP 401" in notice.message
        assert len(bench.finish(0)) == 1
        monkeypatch.setenv("PASSWORD", "sésame")
        assert begin(influx=settings).finish() == []
        assert len(server.query("SELECT n FROM readings", "lab", u="rig", p="sésame")) == 3
