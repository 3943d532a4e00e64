"""The `rigdaq` command. Each subcommand's module is imported only when it is used."""

import importlib
import os
import sys
from collections.abc import Sequence

from rigdaq.base.errors import RigdaqError
from rigdaq.cli.arguments import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    # Our arrays are small, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 2
    try:
        status: int = importlib.import_module(f"rigdaq.cli.{arguments.module}").execute(arguments)
        sys.stdout.flush()
    except RigdaqError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    except ModuleNotFoundError as error:
        from rigdaq.base.plugins import missing_extra

        if (advice := missing_extra(error)) is None:
            raise
        print(advice, file=sys.stderr)
        return advice.exit_status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"{error.filename or 'rigdaq'}: {error.strerror}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return status
