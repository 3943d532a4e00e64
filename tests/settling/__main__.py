"""The trials of settling: python -m tests.settling {coverage,boost} N [FIRST_SEED]"""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import rigdaq
from tests.settling import boost, coverage

PROCESSES = 2
TRIALS = {"coverage": (coverage, coverage.coverage_case), "boost": (boost, boost.boost_case)}


def main():
    parser = argparse.ArgumentParser(
        prog="python -m tests.settling", description="Judge recorded points against the true steady state."
    )
    parser.add_argument("trial", choices=TRIALS)
    parser.add_argument("cases", type=int)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    arguments = parser.parse_args()
    if arguments.cases < 1:
        parser.error("a trial needs at least one case")
    trial, run_case = TRIALS[arguments.trial]
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.cases)
    try:
        with ProcessPoolExecutor(PROCESSES, multiprocessing.get_context("spawn")) as pool:
            cases = list(pool.map(run_case, seeds))
    except rigdaq.InputError as error:
        parser.exit(2, f"rigdaq refused a rig file: {error}\n")
    print(trial.text(cases))
    return 0 if trial.summarise(cases).passes else 1


if __name__ == "__main__":
    sys.exit(main())
