"""rigdaq backup"""

from argparse import Namespace

from rigdaq.cli.output import output_path, print_json
from rigdaq.cli.stored import find_site
from rigdaq.journal.backup import back_up
from rigdaq.journal.schema import journal_path


def execute(arguments: Namespace) -> int:
    site, target = find_site(arguments), output_path(arguments.file, arguments.rig)
    runs = back_up(journal_path(site.folder, site.name), target, site.name)
    if arguments.json:
        print_json({"backup": str(target), "runs": runs})
    else:
        print(f"{target} is a checked copy of the journal, with {runs} {'run' if runs == 1 else 'runs'}")
    return 0
