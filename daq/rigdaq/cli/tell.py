"""rigdaq start, abort and ack"""

from argparse import Namespace
from typing import Any

from rigdaq.cli.output import print_json
from rigdaq.cli.stored import find_site
from rigdaq.errors import Refused
from rigdaq.service.local_socket import send


def execute(arguments: Namespace) -> int:
    command = "resume" if getattr(arguments, "resume", False) else arguments.command
    return report(send(find_site(arguments), command), arguments)


def report(reply: dict[str, Any], arguments: Namespace) -> int:
    if arguments.json:
        print_json(reply)
    if not reply["ok"]:
        raise Refused(reply["message"])
    if not arguments.json:
        print(reply["message"])
    return 0
