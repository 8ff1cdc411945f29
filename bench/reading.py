"""Times `read_data` against pandas and scikit-learn on generated files: python bench/reading.py"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.datasets import dump_svmlight_file

MEGABYTE = 10**6
REPEATS = 4  # in turn with the peer, each in a process of its own; the best counts
OURS = "from svmcore import read_data as read; import pandas"
WITH_A_BAR = OURS + "; from functools import partial; read = partial(read, verbose=True)"
PANDAS = "from pandas import read_csv as read"
SCIKIT_LEARN = "from sklearn.datasets import load_svmlight_file as read"
MEASURE = """
import re, sys, time
started = time.perf_counter()
read(sys.argv[1])
seconds = time.perf_counter() - started
print(seconds, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def write_table(path, with_ids):
    """200 MB: 24 columns of numbers, two of categories and a label."""
    random, rows = np.random.default_rng(0), 10_000
    frame = pd.DataFrame(random.normal(size=(rows, 24)).round(4)).add_prefix("x")
    frame["colour"] = random.choice(["red", "green", "blue"], rows)
    frame["town"] = random.choice([f"town {k}" for k in range(50)], rows)
    frame["label"] = random.integers(0, 2, rows)
    header, *lines = frame.to_csv(index=False).splitlines(keepends=True)
    with path.open("w") as stream:
        stream.write("id," * with_ids + header)
        while (size := stream.tell()) < 200 * MEGABYTE:
            ids = (f"u{size + k:x}," if with_ids else "" for k in range(rows))
            stream.writelines(map(str.__add__, ids, lines))


def write_svmlight(path, binary):
    """10 MB, with values that are all 1 or that have 16 digits."""
    X = sp.random(1000, 5000, density=0.01, format="csr", random_state=0)
    text = io.BytesIO()
    dump_svmlight_file(X.ceil() if binary else X, np.arange(1000) % 2, text, zero_based=False)
    path.write_bytes(text.getvalue() * (10 * MEGABYTE // text.tell()))


def measure(reader, path):
    """Seconds, and the process's peak memory in MB."""
    command = [sys.executable, "-c", reader + MEASURE, path]
    seconds, kilobytes = subprocess.check_output(command).split()
    return float(seconds), int(kilobytes) / 1024


FILES = {
    "table": (write_table, False, OURS, PANDAS),
    "table-with-ids": (write_table, True, OURS, PANDAS),
    "table-with-bar": (write_table, True, WITH_A_BAR, PANDAS),
    "svmlight-ones": (write_svmlight, True, OURS, SCIKIT_LEARN),
    "svmlight-digits": (write_svmlight, False, OURS, SCIKIT_LEARN),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or FILES:
            write, option, reader, peer = FILES[name]
            write(path := Path(folder, "data"), option)
            runs = [(measure(reader, path), measure(peer, path)) for _ in range(REPEATS)]
            ours, theirs = np.min(runs, axis=0)
            print(
                "{:16} {:5.2f} s {:4.0f} MB; peer {:5.2f} s {:4.0f} MB".format(name, *ours, *theirs)
            )
