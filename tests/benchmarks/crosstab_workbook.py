"""How long the workbook of 200 simulated questions by a banner of 20 columns takes to write."""

import time

import numpy as np
import pandas as pd

from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.export.crosstabs import render_crosstabs
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.tables.table import from_data_frame


def main() -> None:
    generator, questions, headings = np.random.default_rng(1), [f"q{k}" for k in range(200)], ["a", "b", "c", "d"]
    sample = pd.DataFrame({name: generator.choice(list("VWXYZ"), 2000) for name in (*questions, *headings)})
    tables = {"questions": [{"variable": q} for q in questions], "banner": [{"columns": [h]} for h in headings]}
    project = Project.model_validate({"crosstabs": [tables], "release": {"standard": "nchs"}})
    analysis = analyse(project, sample=from_data_frame(sample, "the sample"))
    reviewed, start, used = review(analysis, with_sections=False), time.perf_counter(), time.process_time()
    size = len(render_crosstabs(analysis, reviewed, Progress()))
    print(f"{time.perf_counter() - start:.2f} s ({time.process_time() - used:.2f} s of processor time), {size:,} bytes")


if __name__ == "__main__":
    main()
