import asyncio
import fcntl
import inspect
import json
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from rigdaq.simulation.benches import make_simulator
from tests.support.runs import run_fast, stored

# For the workers and their children. Idle BLAS threads spin, and take the core of the other worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A child inherits an ignored signal, as under nohup, but not a handled one.
for number in (signal.SIGINT, signal.SIGHUP):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


@pytest.fixture
async def no_leaked_tasks():
    yield
    others = asyncio.all_tasks() - {asyncio.current_task()}
    if others:
        _, leaked = await asyncio.wait(others, timeout=1)
        assert not leaked


def pytest_collection_modifyitems(items):
    for item in items:
        if inspect.iscoroutinefunction(getattr(item, "function", None)):
            item.fixturenames.insert(0, "no_leaked_tasks")


def pytest_sessionfinish(session):
    """In CI a skipped test is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def simulated_run(tmp_path_factory):
    """Each bench's programme is run once for all tests and workers. Gives the run, the truths and its folder."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base

    def run(name):
        folder = base / f"bench-{name}"
        folder.mkdir(exist_ok=True)
        with (folder / "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (folder / "truths.json").exists():
                simulator, text = make_simulator(name, None)
                truths = {}
                run_fast(simulator, text, folder, truths=truths)
                (folder / "rig.toml").write_text(text, encoding="utf-8")
                (folder / "truths.json").write_text(json.dumps(truths))
        return stored(folder), json.loads((folder / "truths.json").read_text()), folder

    return run
