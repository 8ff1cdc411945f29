"""Fuzzes one of the parsers:  python tests/fuzz {svmlight,libsvm,native} --seconds 600

Every input must give a result or a ValueError, within a capped address space and time.
The first input that does not ends the run, and is left in a file whose name is printed.
"""

import argparse
import faulthandler
import importlib
import random
import resource
import shutil
import signal
import tempfile
import time
import warnings
from pathlib import Path

# Each module has `check_one(generator, path)`, which tells whether its input gave a result.
MODULES = {"svmlight": "svmlight", "libsvm": "libsvm_model", "native": "native_model"}
ADDRESS_SPACE = 2 * 2**30
LONGEST_SECONDS = 20  # of processor time for one input, which should take milliseconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("format", choices=MODULES)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    check_one = importlib.import_module(MODULES[options.format]).check_one
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    warnings.simplefilter("ignore")
    path = Path(tempfile.mkdtemp(), "input")
    print(f"The current input is {path}.", flush=True)
    faulthandler.enable()
    faulthandler.register(signal.SIGPROF, chain=True)  # shows where it hung, and ends the process
    generator, inputs, results = random.Random(options.seed), 0, 0
    deadline = time.monotonic() + options.seconds
    while time.monotonic() < deadline:
        signal.setitimer(signal.ITIMER_PROF, LONGEST_SECONDS)
        results += check_one(generator, path)
        inputs += 1
    shutil.rmtree(path.parent)
    print(f"{inputs:,} inputs gave {results:,} results and {inputs - results:,} ValueErrors.")


if __name__ == "__main__":
    main()
