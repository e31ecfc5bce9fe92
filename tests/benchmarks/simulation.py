"""Times 1,000 simulated samples of 300 schools.  Usage: python tests/benchmarks/simulation.py"""

import time
from itertools import product

from steelyard.progress import Progress
from steelyard.project.edits import validated
from steelyard.simulation.running import prepare, simulate
from steelyard.tables.workspace import Workspace
from steelyard_resources.examples import EXAMPLES

RESPONDENTS = {"respondents": {"column": "responded", "values": ["yes"]}}
RAKING = {"kind": "calibrate", "terms": [{"by": ["stype"]}, {"by": ["awards"]}, {"numeric": "api99"}]}
SCHEMES = {
    "raking": [RAKING],
    "groups, then raking": [{"kind": "nonresponse", "by": ["stype"], **RESPONDENTS}, RAKING],
    "propensities, bounded logit, trimming": [
        {"kind": "nonresponse", "method": "propensity", "terms": [{"numeric": "meals"}], **RESPONDENTS},
        {**RAKING, "distance": "logit", "bounds": [0.3, 3]},
        {"kind": "trim", "cap": 2},
    ],
}
SETTINGS = {
    "population": {"frame": str(EXAMPLES[0].project.with_name("schools-frame.csv"))},
    "estimates": [{"variable": "api00", "by": ["stype"]}, {"variable": "api.stu", "statistic": "total"}],
    "simulation": {"sampling": {"size": 300}, "response": {"kind": "logistic", "variable": "meals", "odds_ratio": 0.5}},
}


def main():
    for (name, steps), cores in product(SCHEMES.items(), (None, 1)):
        start = time.perf_counter()
        result = prepare(validated({**SETTINGS, "steps": steps}), Workspace(), Progress())
        simulate(result, Progress(), cores)
        seconds, failed = time.perf_counter() - start, result.runs.failures.total()
        print(f"{name}{', one core' * bool(cores)}: {seconds:.1f} s, {failed} of {len(result):,} runs failed")


if __name__ == "__main__":
    main()
