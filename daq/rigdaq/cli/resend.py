"""rigdaq resend"""

from argparse import Namespace

from rigdaq.base.errors import InputError
from rigdaq.cli.output import print_json, warn
from rigdaq.cli.stored import find_site, open_journal
from rigdaq.loading import load_bench
from rigdaq.publish.host import FollowerHost
from rigdaq.publish.influx.follower import InfluxFollower
from rigdaq.service.lock import is_locked

_PATIENCE = 12.0  # seconds without progress, which is a little more than one request may take


def execute(arguments: Namespace) -> int:
    rig, site = load_bench(arguments.rig).rig, find_site(arguments)
    if rig.influx is None:
        raise InputError(f"{arguments.rig}: there is no [influx] to send to")
    follower = InfluxFollower(rig.influx, rig.path.parent)
    cursor = follower.cursor
    cursor.is_beside_daemon = is_locked(site.name, site.folder)
    with open_journal(arguments) as journal:
        run = None if arguments.run is None else journal.run(arguments.run)
        cursor.refresh(journal)
        for stream, last in cursor.last.items():
            if run:
                spans = [journal.ids_of(stream, run)]
            elif arguments.all:
                spans = [(0, last)]
            else:
                spans = list(cursor.refused[stream].spans)
            for span in spans:
                cursor.reopen(stream, *span)
    wanted, refused_before = cursor.behind, cursor.refused_rows
    host = FollowerHost([follower], journal.path, lambda notice: warn([notice.message]))
    host.start()
    warn(host.stop(_PATIENCE))
    refused = cursor.refused_rows - refused_before
    sent = max(wanted - cursor.behind - refused, 0)
    if arguments.json:
        print_json({"sent": sent, "refused": refused, "behind": cursor.behind})
    else:
        print(
            f"{follower.destination} has taken {sent} rows and refused {refused}; {cursor.behind} are waiting"
        )
    return 1 if refused or cursor.behind else 0
