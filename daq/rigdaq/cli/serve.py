"""rigdaq serve"""

import asyncio
import signal
import sys
from argparse import Namespace
from pathlib import Path

from pydantic import ValidationError

from rigdaq.analysis.downloads import render_download
from rigdaq.base.data_folder import data_folder_of
from rigdaq.base.errors import InputError
from rigdaq.cli.output import print_json, warn
from rigdaq.journal.schema import is_journal, journal_path
from rigdaq.rig.document import Document
from rigdaq.rig.servers import Mqtt, MqttPublishing, Web
from rigdaq.rig.tables import raw_table
from rigdaq.service.paths import BenchPaths
from rigdaq.web.history_reading import reading
from rigdaq.web.lab import Laboratory, LocalBench
from rigdaq.web.lab_broker import BrokerWatch
from rigdaq.web.lab_server import LabServer


def execute(arguments: Namespace) -> int:
    if not (arguments.rigs or arguments.broker):
        raise InputError("give rig files, journals or --broker URL")
    try:
        settings = Web(listen=arguments.listen, hosts=arguments.host)
    except ValidationError as error:
        raise InputError(f"--listen: {_cause(error)}") from None
    benches: dict[str, LocalBench] = {}
    brokers: dict[str, BrokerWatch] = {}
    for path in arguments.rigs:
        if is_journal(path):
            _add(benches, _bench_of_journal(path.absolute()))
            continue
        document = Document.read(path)
        paths = BenchPaths.of(document, data_folder_of(path, arguments.data).absolute())
        _add(benches, LocalBench(paths, journal_path(paths.folder, paths.name)))
        if broker := _broker_of(document):
            brokers.setdefault(broker.url, broker)
    for url in arguments.broker:
        try:
            broker = BrokerWatch(Mqtt(url=url), Path())
        except ValidationError as error:
            raise InputError(f"--broker: {_cause(error)}") from None
        brokers.setdefault(broker.url, broker)
    server = LabServer(settings, Laboratory(benches, list(brokers.values())), render_download)
    asyncio.run(_serve(server, as_json=arguments.json))
    return 0


async def _serve(server: LabServer, *, as_json: bool) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    if as_json:
        print_json({"url": server.url})
    else:
        print(f"The laboratory is at {server.url} until you press Ctrl-C.")
    sys.stdout.flush()
    await server.run(stop)


def _bench_of_journal(path: Path) -> LocalBench:
    with reading(path):  # a wrong file is refused now, and not in the browser
        return LocalBench(BenchPaths(path.stem, path.parent, {}), path)


def _add(benches: dict[str, LocalBench], bench: LocalBench) -> None:
    """A second bench of one name, as from another folder, gets a number."""
    if any(other.journal.resolve() == bench.journal.resolve() for other in benches.values()):
        return
    name, number = bench.paths.name, 1
    while name in benches:
        number += 1
        name = f"{bench.paths.name} ({number})"
    benches[name] = bench


def _broker_of(document: Document) -> BrokerWatch | None:
    """A mistake in [mqtt], or a password that we lack, does not stand in the way of the stored runs."""
    if not (table := raw_table(document, "mqtt")):
        return None
    try:
        settings = document.validate(MqttPublishing, table, ("mqtt",))
        document.raise_problems()
        assert settings
        return BrokerWatch(settings, document.path.parent)
    except InputError as error:
        warn([f"the broker of {document.path.name} is left out: {error}"])
        return None


def _cause(error: ValidationError) -> str:
    return error.errors()[0]["msg"].removeprefix("Value error, ")
