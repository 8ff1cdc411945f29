"""Timing, memory and tables for the benchmark scripts."""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from data_sets import DataFolder


def best_time(call, runs=3, budget=6.0):
    """The fastest of a few runs, or the only one if it is slow; and the result."""
    times = []
    while len(times) < runs and sum(times) < budget:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def paired_times(first, second, runs=15, budget=12.0):
    """Both median times, and the median ratio. The calls take turns, to meet the same noise."""
    rounds = []
    while len(rounds) < runs and np.sum(rounds) < budget:
        rounds.append([best_time(call, runs=1)[0] for call in (first, second)])
    return *np.median(rounds, axis=0).tolist(), float(np.median([a / b for a, b in rounds]))


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # unlike ru_maxrss, this does not inherit the parent's peak
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def print_table(title, header, rows):
    """Prints Markdown, a row at a time."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def run_sections(description, sections):
    """A script's command line. Each section is a function of the data folder."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=DataFolder, help="the folder of real data sets")
    parser.add_argument("sections", nargs="*", help=f"{', '.join(by_name)} (default: all)")
    options = parser.parse_args()
    if not options.data.path.is_dir() or set(options.sections) - set(by_name):
        sys.exit(parser.format_help())
    for name in options.sections or by_name:
        by_name[name](options.data)
