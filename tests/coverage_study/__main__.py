"""Do the 95% intervals cover as they should? In the folder `tests`, run `python -m coverage_study`.

It draws samples from simulated populations, weights each through the public API, and prints a line for each scenario
and kind of estimate:

    bias    the mean error, in true standard errors
    ratio   the mean of se², over the true variance
    cover   the share of intervals that hold the truth, ± its Monte Carlo error. A blank interval is a miss
    tails   the shares in which the truth is below, and above, the interval

A line pools several outcomes of one kind, and all their domains. It fails if its coverage is more than two Monte Carlo
errors outside its band, or if more than 3% of its samples, plus two, are refused. The exit status is then 1.
"""

import argparse
import sys
import time

from threadpoolctl import threadpool_limits

from coverage_study.catalogue import scenarios
from coverage_study.measuring import simulate


def main():
    known = scenarios()
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, help="samples for each scenario (500; fewer for the slowest)")
    parser.add_argument("--seed", type=int, default=1, help="of the samples; the populations are fixed")
    parser.add_argument("--classic", action="store_true", help="measure the textbook intervals instead")
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help=", ".join(known))
    asked = parser.parse_args()
    if unknown := [name for name in asked.names if name not in known]:
        parser.error(f"no scenario {', '.join(unknown)}; choose from {', '.join(known)}")
    if (asked.runs is not None and asked.runs < 20) or asked.seed < 0:
        parser.error("--runs must be at least 20, and --seed at least 0")
    passed = []
    for name in asked.names or known:
        scenario = known[name].with_classic_intervals() if asked.classic else known[name]
        for found in simulate(name, scenario, asked.runs or scenario.runs, asked.seed):
            passed.append(found.passes)
            print(f"{'ok  ' if found.passes else 'FAIL'} {name:22}{found}", flush=True)
    print(f"{sum(passed)} of {len(passed)} lines cover within their bands ({time.process_time():.0f} CPU seconds)")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
