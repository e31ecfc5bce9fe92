"""How long the Fay–Herriot model adds to a run on simulated areas of ten rows each."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.analysis.analyse import analyse
from steelyard.analysis.small_areas import add_small_areas
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.tables.table import from_data_frame


def seconds(estimate: dict, sample: pd.DataFrame) -> tuple[float, float]:
    """Processor time for the whole run, and for the model alone."""
    project, table = Project.model_validate({"estimates": [estimate]}), from_data_frame(sample, "the sample")
    start = time.process_time()
    analysis = analyse(project, sample=table)
    assert not analysis.errors, analysis.errors
    middle = time.process_time()
    add_small_areas(analysis, Progress())
    return middle - start, time.process_time() - middle


def main() -> None:
    generator = np.random.default_rng(1)
    for count, statistic in ((100, "gini"), (3000, "mean"), (3000, "total"), (3000, "gini")):
        areas = pd.DataFrame(generator.normal(size=(count, 3)), columns=list("abc")).assign(area=range(count), size=500)
        area = np.repeat(areas.area.to_numpy(), 10)
        level = (0.2 * areas.a.to_numpy() + generator.normal(0, 0.2, count))[area]
        sample = pd.DataFrame({"area": area, "y": generator.lognormal(level, 0.5)})
        with tempfile.TemporaryDirectory() as folder:
            areas.to_csv(path := Path(folder) / "areas.csv", index=False)
            model = {"covariates": str(path), "area_size": "size", "terms": [{"numeric": name} for name in "abc"]}
            estimate = {"statistic": statistic, "variable": "y", "by": ["area"]}
            whole, alone = seconds(estimate | {"small_area": model}, sample)
        print(f"{statistic}, {count:,} areas: {alone:.2f} s for the model, in a run of {whole:.2f} s")


if __name__ == "__main__":
    main()
