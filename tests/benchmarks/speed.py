"""Times Steelyard beside the fastest peer.  Usage: python tests/benchmarks/speed.py [--alone] [WORKLOAD ...]

The Python peers are installed in build/peers on first use. The logit workloads need R with survey and MASS.
"""

import argparse
import json
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import workloads
from timing import clock, load, misfit

import steelyard

HERE = Path(__file__).parent
BUILD = HERE.parents[1] / "build"
PEERS = ("leafblower==0.1.0", "svy==0.35.0", "weightpipe==0.1.3", "pandas", "pyarrow")
GOALS = {"W1": 5, "W2-raking": 2, "W2-logit": 45, "W3-linear": 20, "W3-logit": 35, "W4": 8, "W5": 40}
LARGEST_MISS = 1e-6


def data_folder():
    folder = BUILD / "workloads"
    if not (folder / "W5.toml").exists():
        workloads.main(folder)
    return folder


def time_steelyard(folder, workload):
    """From a data frame of text, through reading the targets, to the table asked for."""
    sample, totals = load(folder, workload)
    project = steelyard.load_project(folder / f"{workload}.toml")
    table = {"W4": "replicate_weights", "W5": "estimates"}.get(workload, "weights")
    out, seconds = clock(lambda: getattr(steelyard.run(project, sample=sample), table))
    weights = out if workload == "W4" else steelyard.run(project, sample=sample).weights.final_weight
    found = {"seconds": seconds, "miss": misfit(sample, totals, weights.to_numpy())}
    return found | ({"errors": out.se.to_numpy()} if workload == "W5" else {})


def time_peer(folder, workload):
    python = BUILD / "peers" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if workload.endswith("logit"):
        command = ["Rscript", HERE / "peers.R"]
    else:
        if not python.exists():
            venv.create(BUILD / "peers", with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *PEERS], check=True, capture_output=True)
        command = [python, HERE / "peers.py"]
    return json.loads(subprocess.run([*command, folder, workload], check=True, stdout=subprocess.PIPE).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(GOALS), metavar="WORKLOAD", help=", ".join(GOALS))
    parser.add_argument("--alone", action="store_true", help="time only Steelyard")
    options, folder, missed = parser.parse_args(), data_folder(), False
    for workload in options.workloads:
        ours = time_steelyard(folder, workload)
        line, misses = f"{workload:10} {ours['seconds']:.3f} s", [ours["miss"]]
        if not options.alone:
            peer = time_peer(folder, workload)
            line += f" | {peer['name']} {peer['seconds']:.3f} s | {peer['seconds'] / ours['seconds']:.1f} times as fast"
            line += f" (goal {GOALS[workload]})"
            if "errors" in peer:
                line += f" | standard errors differ by up to {np.abs(peer['errors'] / ours['errors'] - 1).max():.1e}"
            else:
                misses.append(peer["miss"])
        missed = missed or not max(misses) <= LARGEST_MISS
        print(f"{line} | largest miss of a target {' and '.join(f'{miss:.0e}' for miss in misses)}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
