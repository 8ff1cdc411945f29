"""Draws the README's chart from the first table of speed-ups in docs/benchmarks.md."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

DOCS = Path(__file__).parents[1] / "docs"

first_table = (DOCS / "benchmarks.md").read_text("utf-8").partition("| geometric mean |")[0]
rows = re.findall(r"^\| ([\w-]+) \|.*\| ([\d.]+)× \| ([\d.]+)× \|$", first_table, re.MULTILINE)
names, *speed_ups = zip(*rows, strict=True)
plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "svmcore"})
figure, ax = plt.subplots(figsize=(8, 2.8), layout="constrained")
for shift, label, values in zip((-0.2, 0.2), ("fit", "predict"), speed_ups, strict=True):
    bars = ax.bar(np.arange(len(names)) + shift, np.array(values, float), 0.4, label=label)
    ax.bar_label(bars, fmt="%.0f×")
ax.set_xticks(range(len(names)), names)
ax.set(ylabel="speed-up over the fastest peer", yscale="log", ylim=(1, None))
ax.yaxis.set_major_formatter("{x:.0f}×")
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False)
figure.savefig(DOCS / "speed.svg", metadata={"Date": None, "Creator": None})
