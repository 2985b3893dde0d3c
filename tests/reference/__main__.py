"""Runs many cases on all cores: `python -m tests.reference --cases 20000`, or `--seed 123`."""

import argparse
import logging
import sys

from joblib import Parallel, delayed

from .compare import run


def report(seed):
    logging.getLogger("paneleco").setLevel(logging.ERROR)
    case, faults = run(seed)
    return "\n    ".join([str(case), *faults]), bool(faults)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seed", type=int, help="run this case alone")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default all cores")
    options = parser.parse_args()
    if options.seed is not None:
        text, failed = report(options.seed)
        print(text)
        return int(failed)
    seeds, failures = range(options.first, options.first + options.cases), 0
    for text, failed in Parallel(options.jobs, return_as="generator")(map(delayed(report), seeds)):
        if failed:
            failures += 1
            print(text, flush=True)
    print(f"{failures:,} of {len(seeds):,} cases failed.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
