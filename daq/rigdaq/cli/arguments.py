"""Every command and flag. Nothing heavy is imported here, so that --help is quick."""

import argparse
import csv
import math
from dataclasses import MISSING
from pathlib import Path
from typing import Any

from rigdaq.base.about import check_about
from rigdaq.base.data_folder import DATA_FOLDER, data_folder_of
from rigdaq.cli.files import add_file_options
from rigdaq.commands.requests import REQUESTS, Request

_OWN_MODULES = ("status", "reset", "safe")  # these have something to do even when no daemon runs
_BENCHES = "such as cylinder, double_pipe, duct, engine, finned_tube, heat_pipe, hot_plate or pipeline"


def data_folder(arguments: argparse.Namespace) -> Path:
    return data_folder_of(arguments.rig, arguments.data)


def _speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = 0
    if not speed > 0:
        raise argparse.ArgumentTypeError("expected a number above zero, or max")
    return speed


def _duration(text: str) -> float:
    from rigdaq.rig.quantities import parse_duration

    try:
        return parse_duration(f"{text} s" if text.replace(".", "", 1).isdigit() else text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _names(text: str) -> list[str]:
    """Separated by commas. A name with a comma goes in double quotes."""
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True)) if name.strip()]


def _run_ids(text: str) -> list[int]:
    try:
        return [int(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("expected the numbers of runs, such as 3,4") from None


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"rigdaq {version('rigdaq')}")
        parser.exit()


class Pairs(argparse.Action):
    """Gathers NAME=VALUE into a table."""

    def __call__(
        self, parser: argparse.ArgumentParser, namespace: argparse.Namespace, values: Any, *_: Any, **__: Any
    ) -> None:
        pairs = dict(getattr(namespace, self.dest, None) or {})
        for given in [values] if isinstance(values, str) else values:
            name, equals, value = given.partition("=")
            if not (equals and name.strip()):
                parser.error(f'expected NAME=VALUE, but found "{given}"')
            pairs[name.strip()] = value.strip()
        setattr(namespace, self.dest, pairs)


class _About(Pairs):
    def __call__(
        self, parser: argparse.ArgumentParser, namespace: argparse.Namespace, values: Any, *_: Any, **__: Any
    ) -> None:
        super().__call__(parser, namespace, values)
        try:
            check_about(namespace.about)
        except ValueError as error:
            parser.error(f"--about: {error}")


def _add_about(parser: argparse.ArgumentParser) -> None:
    does = "free text to keep with the run, such as operator=Ada; may be repeated"
    parser.add_argument("--about", action=_About, metavar="KEY=VALUE", help=does)


def _add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--for",
        dest="duration",
        type=_duration,
        default=math.inf,
        metavar="DURATION",
        help="stop after, say, 8h",
    )


def _add_fault(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fault", action="append", default=[], metavar="TARGET:KIND@TIME", help="such as t0F:open@5min"
    )


def _common_flags(parser: argparse.ArgumentParser, **defaults: Any) -> None:
    where = f"the journal's folder (default: $RIGDAQ_DATA, or {DATA_FOLDER} beside the rig file)"
    parser.add_argument("--data", type=Path, metavar="DIR", help=where, **defaults)
    parser.add_argument("--json", action="store_true", help="print JSON and nothing else", **defaults)


def _add_arguments(parser: argparse.ArgumentParser, request: type[Request]) -> None:
    for each in request.arguments():
        about = each.metadata["help"]
        flag = f"--{each.metadata['flag'] or each.name}"
        if each.type is bool:
            parser.add_argument(flag, action="store_true", help=about)
        elif each.name == "about":
            _add_about(parser)
        elif each.type is dict:
            parser.add_argument(each.name, nargs="+", action=Pairs, metavar="NAME=VALUE", help=about)
        elif each.default is MISSING:
            parser.add_argument(each.name, metavar=each.name.upper(), help=about)
        else:
            parser.add_argument(
                flag, dest=each.name, default=each.default, metavar=each.name.upper(), help=about
            )


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rigdaq",
        description="Runs thermal test benches unattended. Start with: rigdaq demo",
        epilog="Exit status: 0 done, 1 the run failed or tripped, 2 bad input.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    _common_flags(parser)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, does: str, *, rig: bool = True, module: str = "") -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=does, description=f"{does[0].upper()}{does[1:]}.")
        sub.set_defaults(module=module or name)
        if rig:
            sub.add_argument("rig", type=Path, metavar="RIG", help="the rig file")
        _common_flags(sub, default=argparse.SUPPRESS)  # they may stand before or after the command
        return sub

    def stored(name: str, does: str) -> argparse.ArgumentParser:
        sub = command(name, does)
        sub.add_argument("--run", type=int, metavar="ID", help="which run (default: the latest)")
        return sub

    demo = command("demo", "run a bench's whole programme on simulators, or rehearse a rig file", rig=False)
    demo.add_argument(
        "bench",
        nargs="?",
        default="duct",
        metavar="BENCH",
        help=f"a rig file of your own, or a bench {_BENCHES} (default: duct)",
    )
    demo.add_argument("--speed", type=_speed, default=math.inf, metavar="N|max", help="default: max")
    _add_fault(demo)
    _add_time_limit(demo)

    init = command("init", "print a bench's commented rig file, addressed to `rigdaq sim`", rig=False)
    init.add_argument("bench", metavar="BENCH", help=f"blank, to start your own, or a bench {_BENCHES}")

    sim = command("sim", "serve a bench's simulated devices to any client", rig=False)
    sim.add_argument("bench", metavar="BENCH", help=_BENCHES)
    sim.add_argument(
        "--speed", type=_speed, default=1.0, metavar="N", help="how much faster the physics runs"
    )
    _add_fault(sim)
    sim.add_argument("--free-ports", action="store_true", help="let the system choose the ports")
    sim.add_argument(
        "--write-rig", type=Path, metavar="FILE", help="write a rig file with the served addresses"
    )
    for sub in (demo, sim):
        sub.add_argument("--log", type=Path, metavar="FILE", help="with the bench `replay`: the log to serve")

    command("check", "validate a rig file, touching no device")
    command("alert", "send a test alert, and say for each destination whether it arrived")
    probe = command("probe", "read each channel once, never switching an output")
    how = probe.add_mutually_exclusive_group()
    how.add_argument("--watch", action="store_true", help="go on reading, as a live table")
    how.add_argument(
        "--raw", action="store_true", help="show each register in every plausible type and word order"
    )
    how.add_argument("--strict", action="store_true", help="exit with status 1 if a reading is bad")

    scan = command("scan", "find the Modbus units on one bus or host, and their profiles", rig=False)
    scan.add_argument(
        "url", metavar="URL", help="such as rtu:///dev/ttyUSB0?baud=9600 or tcp://192.0.2.7:502"
    )
    scan.add_argument("--units", default="1-247", metavar="LIST", help="such as 1-10,65 (default: 1-247)")
    scan.add_argument("--timeout", type=_duration, metavar="DURATION", help="how long to wait for each unit")

    calibrate = command(
        "calibrate", "match temperature sensors in an isothermal soak, and print their offsets"
    )
    calibrate.add_argument("--reference", help="a channel or a known temperature (default: the group's mean)")
    calibrate.add_argument(
        "--for", dest="duration", type=_duration, default=180.0, metavar="DURATION", help="default: 3min"
    )
    for sub in (probe, calibrate):
        sub.add_argument("--channels", type=_names, metavar="A,B", help="only these")

    run = command("run", "run the points and exit, or with none log until stopped")
    _add_time_limit(run)
    run.add_argument(
        "--stay", action="store_true", help="as a service: wait for `start`, and log on after the points"
    )
    tune = command("tune", "find a heater's response, and a loop's gains, from a step test")
    tune.add_argument("loop", nargs="?", metavar="NAME", help="a loop or a heater (default: the only one)")
    tune.add_argument("--step", type=float, default=30, metavar="PERCENT", help="of full power (default: 30)")
    for sub in (calibrate, tune):
        sub.add_argument("--write", action="store_true", help="also write the values into the rig file")
    run.add_argument("--resume", action="store_true", help="pass over the points that the last run finished")
    for sub in (run, demo):
        _add_about(sub)

    for name, request in REQUESTS.items():
        if request.is_subcommand:
            about = str(request.__doc__).rstrip(".")
            sub = command(name, about[0].lower() + about[1:], module=name if name in _OWN_MODULES else "tell")
            _add_arguments(sub, request)

    command("runs", "list the stored runs")
    backup = command("backup", "write a whole copy of the journal, also during a run")
    backup.add_argument(
        "file", type=Path, metavar="FILE", help="a new file, or an earlier backup of this rig"
    )
    delete = command("delete", "delete a stored run and its reports, after a question")
    delete.add_argument("--run", type=int, required=True, metavar="ID", help="which run")
    delete.add_argument("--yes", action="store_true", help="do not ask")
    resend = command("resend", "send InfluxDB the rows that it has refused or not yet received")
    which = resend.add_mutually_exclusive_group()
    which.add_argument("--run", type=int, metavar="ID", help="send all of this run again")
    which.add_argument("--all", action="store_true", help="send every run again")
    results = stored("results", "print a run's results")
    export = stored("export", "write a run's samples or results as CSV, xlsx or Parquet")
    export.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="its ending sets the format (default: CSV, printed)"
    )
    export.add_argument("--results", action="store_true", help="the results instead of the samples")
    report = stored("report", "write the HTML report of a run, or of a log")
    report.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: beside the journal")
    report.add_argument("--figures", type=Path, metavar="DIR", help="also write each figure as a file")
    report.add_argument("--format", choices=("svg", "pdf", "png"), help="of the figures (default: svg)")
    export.add_argument(
        "--outputs", action="store_true", help="add the outputs, the point and the state to the samples"
    )
    compare = command("compare", "set runs side by side, in one table and one plot", rig=False)
    compare.add_argument("rigs", nargs="+", type=Path, metavar="RIG", help="one rig file, or several")
    compare.add_argument(
        "--runs", type=_run_ids, default=[], metavar="3,4", help="default: the last two, or each rig's latest"
    )
    compare.add_argument("--x", metavar="NAME", help="a result, a channel or a set value to plot against")
    compare.add_argument("--y", type=_names, default=[], metavar="A,B", help="what to compare")
    compare.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="also write a page (.html) or a figure (.svg, .pdf, .png)",
    )
    for sub in (results, export, report):
        sub.add_argument(
            "--revision", type=int, metavar="N", help="the results of a later `reduce` (0: the run's own)"
        )
    reduce = stored("reduce", "reduce a log's steady stretches, a table's rows, or a stored run again")
    reduce.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="also write the results as CSV, xlsx or Parquet"
    )
    for sub in (export, reduce):
        sub.add_argument(
            "--decimal-comma", action="store_true", help="CSV with semicolons and decimal commas"
        )
        sub.add_argument("--bom", action="store_true", help="CSV with a byte-order mark, for Excel")
    reduce.add_argument(
        "--strict", action="store_true", help="exit with status 1 unless there are points and all are ok"
    )
    for sub in (reduce, report):
        sub.add_argument("file", nargs="?", type=Path, metavar="FILE", help="default: the stored run")
        sub.add_argument(
            "more_files",
            nargs="*",
            default=[],
            type=Path,
            metavar="FILE",
            help="other loggers' files, merged by time",
        )
        sub.add_argument(
            "--offset",
            action="append",
            default=[],
            metavar="FILE=DURATION",
            help="add this to one file's times, such as gas.csv=-90s",
        )
        sub.add_argument("--rows", action="store_true", help="each row of FILE is an operating point")
    steady = command("steady", "find the steady stretches of any logger's file", rig=False)
    steady.add_argument("file", type=Path, metavar="FILE")
    steady.add_argument(
        "--channels", type=_names, metavar="A,B", help="those that decide (default: the temperatures)"
    )
    steady.add_argument(
        "--band", help='how far each may move in a window, such as "0.2 K" or "1 %%" (default: 0.1 K)'
    )
    steady.add_argument("--window", type=_duration, default=180.0, metavar="DURATION", help="default: 3min")
    steady.add_argument(
        "--remaining", metavar="BAND", help="also wait until the distance to the final value is this small"
    )
    steady.add_argument(
        "--rule", choices=("trend", "literal"), default="trend", help="literal: on raw samples"
    )
    steady.add_argument("--plot", nargs="?", const="", metavar="FILE", help="draw it as PNG, SVG or PDF")
    for sub in (steady, reduce, report, demo, sim):
        add_file_options(sub)

    serve = command("serve", "show the laboratory and its past runs in a browser, with no daemon", rig=False)
    serve.add_argument("rigs", nargs="*", type=Path, metavar="RIG", help="rig files or journals")
    serve.add_argument(
        "--listen", default="127.0.0.1:8090", metavar="HOST:PORT", help="default: 127.0.0.1:8090"
    )
    serve.add_argument(
        "--broker", action="append", default=[], metavar="URL", help="also show this MQTT broker's benches"
    )
    serve.add_argument(
        "--host", action="append", default=[], metavar="NAME", help="a further host name, as behind a proxy"
    )

    grafana = command("grafana", "write a rig's Grafana dashboard and its provisioning")
    grafana.add_argument(
        "-o", "--output", type=Path, default=Path("grafana"), metavar="DIR", help="default: grafana"
    )
    model = command("model", "run a design model", rig=False)
    model.add_argument("file", type=Path, metavar="FILE", help="the model file")
    model.add_argument("-o", "--output", type=Path, metavar="FILE", help="also write an HTML report")
    schema = command("schema", "print the rig file's JSON Schema, for editors", rig=False)
    schema.add_argument("--markdown", action="store_true", help="print the reference of all keys instead")
    completion = command("completion", "print a completion script for a shell", rig=False)
    completion.add_argument("shell", choices=("bash", "zsh", "tcsh"))
    shipped = command(
        "shipped", "print where the systemd files or the Grafana and Compose files are", rig=False
    )
    shipped.add_argument("folder", choices=("systemd", "config"))
    return parser
