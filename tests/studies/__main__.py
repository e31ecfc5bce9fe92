"""Repeat the papers' simulations through the engine: python tests/studies [STUDY ...]."""

import argparse
import importlib
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from studies.harness import Figure

STUDIES = sorted(path.stem for path in Path(__file__).with_name("papers").glob("*.py"))


def is_missed(result):
    """A finding may fail to appear in a simulated population without any fault in the engine."""
    return isinstance(result, Figure) and not result.holds


def show(results):
    print("| Figure | Published | Expected | Measured | |\n|---|---|---|---|---|")
    for one in results:
        cells = ["", "", "found" if one.holds else "not found"]
        if isinstance(one, Figure):
            expected = "" if one.expected is None else f"{one.expected:g} ± {one.tolerance:.2g}"
            cells = ["" if one.published is None else f"{one.published:g}", expected, f"{one.measured:.4g}"]
        print(f"| {one.name} | {' | '.join(cells)} | {'MISSED' * is_missed(one)} |")


def main():
    parser = argparse.ArgumentParser("python tests/studies", description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(STUDIES)}; all by default")
    parser.add_argument("--short", action="store_true", help="the few runs that the tests make")
    options, missed, absent = parser.parse_args(), 0, 0
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"there is no study {', '.join(unknown)}")
    for name in options.studies or STUDIES:
        module, start = importlib.import_module(f"studies.papers.{name}"), time.perf_counter()
        results = list(module.study(short=options.short))
        print(f"\n## {module.__doc__.splitlines()[0]} ({time.perf_counter() - start:.0f} s)\n")
        show(results)
        missed += sum(map(is_missed, results))
        absent += sum(not (one.holds or is_missed(one)) for one in results)
    print(f"\nFigures missed: {missed}. Findings that do not appear: {absent}.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
