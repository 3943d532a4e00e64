"""From a rig file to a bench that is ready to run, or to the list of all that is wrong with the file."""

from rigdaq.loading.bench import Bench, load_bench, parse_bench, salvage_bench

__all__ = ["Bench", "load_bench", "parse_bench", "salvage_bench"]
