"""Fits random problems, and certifies each fit that converges. Run it by hand:

    PYTHONPATH=tests python tests/fuzz/optimality.py 10000

`random_problems.draw(seed, Model)` rebuilds any problem that it prints.
"""

import argparse
import faulthandler
import time
from collections import Counter

from threadpoolctl import threadpool_limits

from random_problems import draw, outcome

HANG_SECONDS = 120


def run(seeds, time_limit, show):
    counts = Counter()
    for seed in seeds:
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        problem = draw(seed, time_limit=time_limit)
        try:
            ending, detail = outcome(problem), ""
        except Exception as error:
            ending, detail = "failed", f"\n    {error!r}"
        counts[ending] += 1
        if ending in ("failed", *show):
            print(f"{seed} {ending}: {problem}{detail}", flush=True)
    faulthandler.cancel_dump_traceback_later()
    print(dict(counts), f"in {time.process_time():.0f} CPU-seconds")
    return counts["failed"] > 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--time-limit", type=float, default=0.5, help="seconds for each fit")
    parser.add_argument("--show", nargs="*", default=[], help="endings to print, such as stalled")
    options = parser.parse_args()
    faulthandler.enable()
    with threadpool_limits(1):
        seeds = range(options.first, options.first + options.count)
        raise SystemExit(run(seeds, options.time_limit, options.show))
