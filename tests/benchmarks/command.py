"""Times `steelyard run` on small projects, from the start of Python to its exit.

Usage: python tests/benchmarks/command.py

The first run is not counted. It leaves the compiled modules, which an installed program has from the start.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

GOAL, REPEATS = 1.0, 7
PLAIN = """format = 1
[sample]
path = "poll.csv"
[population]
totals = "targets.csv"
[[steps]]
kind = "calibrate"
terms = [{ by = ["sex"] }, { by = ["age"] }]
"""


def plain_project(folder):
    rows = (f"{'FM'[row % 2]},{('young', 'middle', 'old')[row % 3]}\n" for row in range(1000))
    (folder / "poll.csv").write_text("sex,age\n" + "".join(rows))
    targets = "variable,category,total\nsex,F,5200\nsex,M,4800\nage,young,3000\nage,middle,4500\nage,old,2500\n"
    (folder / "targets.csv").write_text(targets)
    (folder / "poll.toml").write_text(PLAIN)
    return folder / "poll.toml"


def seconds(arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start = time.perf_counter()
    command = [sys.executable, "-m", "steelyard_app", "run", *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)
    return time.perf_counter() - start


def main():
    medians = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, source in {"schools": ["--example", "schools"], "a poll of 1,000": [plain_project(folder)]}.items():
            times = [seconds([*source, "--out", folder / "out"]) for _ in range(1 + REPEATS)][1:]
            medians.append(statistics.median(times))
            print(f"{name:16} median {medians[-1]:.2f} s, from {min(times):.2f} to {max(times):.2f} s", flush=True)
    return int(max(medians) >= GOAL)


if __name__ == "__main__":
    sys.exit(main())
