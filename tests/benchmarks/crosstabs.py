"""Crosstabs beside R survey.  Usage: OMP_NUM_THREADS=1 python tests/benchmarks/crosstabs.py [questions for R]

200 simulated questions, each with its own blanks, by a banner of 20 columns and a Total, on 20,000 respondents raked to
six margins. Both programs give the column percentages with standard errors, and a Rao–Scott test for each heading.
Steelyard's time also holds the raking, the intervals and the letters. R is timed on a few questions, and scaled to 200.
Both clocks count processor time.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.analysis.analyse import analyse
from steelyard.project.edits import validated
from steelyard.tables.table import from_data_frame

ROWS, QUESTIONS = 20_000, 200
MARGINS = {"sex": 2, "age": 6, "region": 8, "education": 4, "tenure": 3, "size": 5}
BANNER = ("sex", "age", "region", "education")


def workload():
    random = np.random.default_rng(17)
    columns = {name: random.choice(size, ROWS, p=random.dirichlet([20] * size)) for name, size in MARGINS.items()}
    for number in range(QUESTIONS):
        answers = np.digitize(random.normal(size=ROWS) + 0.02 * columns["age"], [-1, -0.3, 0.3, 1]) + 1.0
        columns[f"q{number}"] = np.where(random.random(ROWS) < 0.03, np.nan, answers)
    terms = [
        {"by": [name], "unit": "count", "targets": {str(code): 1.2e6 / size for code in range(size)}}
        for name, size in MARGINS.items()
    ]
    questions = [{"variable": f"q{number}"} for number in range(QUESTIONS)]
    crosstab = {"questions": questions, "banner": [{"columns": [name]} for name in BANNER], "correction": "holm"}
    return pd.DataFrame(columns), validated({"steps": [{"kind": "calibrate", "terms": terms}], "crosstabs": [crosstab]})


def in_r(sample, questions):
    """Return R's seconds for these first questions, and its F for the first question by the first heading."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample.csv"
        sample.iloc[:, : len(MARGINS) + questions].to_csv(path, index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), path, ",".join(MARGINS), ",".join(BANNER)]
        return map(float, subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


if __name__ == "__main__":
    (sample, project), times = workload(), []
    for _ in range(3):
        table, start = from_data_frame(sample, "sample"), time.process_time()
        (tables,) = analyse(project, sample=table).crosstabs
        times.append(time.process_time() - start)
    ours = float(np.median(times))
    print(f"Steelyard: {len(tables.tables)} tables of {len(tables.banner.columns)} columns in {ours:.2f} s (goal 3 s)")
    if (count := int(sys.argv[1]) if sys.argv[1:] else 3) and shutil.which("Rscript"):
        seconds, f = in_r(sample, count)
        scaled = seconds * QUESTIONS / count
        print(f"R survey: {seconds:.1f} s for {count}, so {scaled:.0f} s; {scaled / ours:.0f} times ours (goal 50)")
        print(f"The first test's F: {tables.tables[0].tests[0].f:.4f} with corrected intervals, {f:.4f} in R")
