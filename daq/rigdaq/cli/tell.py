"""The commands that only send a request to the daemon."""

from argparse import Namespace
from typing import Any

from rigdaq.base.errors import Refused
from rigdaq.cli.output import print_json
from rigdaq.cli.stored import find_site
from rigdaq.commands.local_socket import send
from rigdaq.commands.requests import REQUESTS


def execute(arguments: Namespace) -> int:
    kind = REQUESTS[arguments.command]
    request = kind(**{each.name: getattr(arguments, each.name) for each in kind.arguments()})
    return report(send(find_site(arguments), request), arguments)


def report(reply: dict[str, Any], arguments: Namespace) -> int:
    if arguments.json:
        print_json(reply)
    if not reply["ok"]:
        raise Refused(reply["message"])
    if not arguments.json:
        print(reply["message"])
    return 0
