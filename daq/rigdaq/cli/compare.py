"""rigdaq compare"""

from argparse import Namespace
from pathlib import Path

from rigdaq.analysis.plotting import present_plotting
from rigdaq.analysis.revisions import chosen_revision, matching_revision
from rigdaq.base.errors import InputError
from rigdaq.cli.output import output_path, print_json, print_table, warn
from rigdaq.cli.stored import open_journal
from rigdaq.journal.reader import JournalReader, Run
from rigdaq.loading.bench import salvage_text
from rigdaq.report.comparison import Comparison
from rigdaq.report.dataset import Dataset
from rigdaq.report.drawing import FORMATS, save
from rigdaq.rig.document import Document
from rigdaq.rig.plots import MOST_CURVES


def execute(arguments: Namespace) -> int:
    rigs, output = arguments.rigs, arguments.output
    if output and output.suffix.lower()[1:] not in ("html", *FORMATS):
        raise InputError(f"{output}: the name must end in .html, .svg, .pdf or .png")
    if len(rigs) > 1 and arguments.runs and len(arguments.runs) != len(rigs):
        raise InputError(f"--runs needs one run for each of the {len(rigs)} rig files, in their order")
    if len(arguments.y) > MOST_CURVES:
        raise InputError(f"--y takes at most {MOST_CURVES} names")
    datasets, listing = [], []
    for place, rig in enumerate(rigs):
        with open_journal(Namespace(rig=rig, data=arguments.data)) as journal:
            if len(rigs) == 1:
                runs = [journal.run(number) for number in arguments.runs] or _last_two(journal)
            else:
                runs = [journal.run(arguments.runs[place] if arguments.runs else None)]
            for run in runs:
                number = matching_revision(journal, run, Document.read(rig).text)
                dataset = _dataset(journal, run, number, f"{rig.stem}, " if len(rigs) > 1 else "")
                datasets.append(dataset)
                about = {"rig": run.rig, "run": run.id, "revision": number, "simulated": run.simulated}
                listing.append(about | {"results": [result.to_json() for result in dataset.results]})
    comparison = Comparison(datasets, present_plotting(Document.read(rigs[0])), arguments.x, arguments.y)
    if output:
        _write(comparison, output_path(output, *rigs))
    if arguments.json:
        print_json(listing)
        return 0
    rows = comparison.rows()
    print_table(rows, right=range(3, len(rows[0])))
    print("\n± is the standard uncertainty.", *comparison.remarks(), sep="\n")
    return 0


def _last_two(journal: JournalReader) -> list[Run]:
    runs = [run for run in journal.runs() if journal.results(run)]
    if len(runs) < 2:
        raise InputError(f"{journal.path}: fewer than two runs have results; name a second rig file")
    return sorted(runs, key=lambda run: run.id)[-2:]


def _dataset(journal: JournalReader, run: Run, number: int, prefix: str) -> Dataset:
    revision = chosen_revision(journal, run, number)
    results = revision.results if revision else journal.results(run)
    label = f"{prefix}run {run.id}"
    if not results:
        raise InputError(f"{label} has no results to compare")
    if revision:
        label += f", revision {number}"
    if run.simulated:
        label += " (simulated)"
    bench, _ = salvage_text(revision.rig_file if revision else run.rig_file, journal.path)
    return Dataset(results, bench.rig.plotting, label, run.simulated)


def _write(comparison: Comparison, target: Path) -> None:
    plots = comparison.figures()
    warn(plots.warnings)
    if target.suffix.lower() == ".html":
        target.write_text(comparison.page(plots), encoding="utf-8")
    elif plots:
        save(plots[0], target)
    else:
        raise InputError("these runs have no sound point to draw")
