"""The whole gallery: python -m tests.gallery [FAULTY HEALTHY [FIRST_SEED]]"""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

from tests.gallery import report

CASES = 600  # of each kind
PROCESSES = 2


def main():
    parser = argparse.ArgumentParser(
        prog="python -m tests.gallery", description="Judge the heater protection."
    )
    parser.add_argument("faulty", type=int, nargs="?", default=CASES)
    parser.add_argument("healthy", type=int, nargs="?", default=CASES)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    arguments = parser.parse_args()
    first = arguments.first_seed
    seeds = [*range(first, first + arguments.faulty), *range(first, first + arguments.healthy)]
    faulty = [True] * arguments.faulty + [False] * arguments.healthy
    with ProcessPoolExecutor(PROCESSES, multiprocessing.get_context("spawn")) as pool:
        trials = list(pool.map(report.try_case, seeds, faulty))
    print(report.text(trials))
    return 0 if report.passes(trials) else 1


if __name__ == "__main__":
    sys.exit(main())
