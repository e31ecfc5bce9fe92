"""What a scenario consists of, and shorthand for its project."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from coverage_study.populations import COPIES, people

NOMINAL = (93.5, 96.5)
COARSE = (93.5, 97.5)  # Two degrees of freedom, or an interval whose ends must be among 25 values
FEW_CASES = (93.5, 99.0)  # A share with about ten cases or fewer


@dataclass(frozen=True)
class Line:
    """An estimate, made for copies of the outcome `stem`. With `versus`, only the differences count."""

    label: str
    statistic: str = "mean"
    stem: str = "y"
    by: str | None = None
    versus: int | None = None
    band: tuple[float, float] = NOMINAL
    denominator: str | None = None
    per: str | None = None

    @property
    def variables(self):
        return [f"{self.stem}{k}" for k in range(3 if self.by else COPIES)]


@dataclass(frozen=True)
class Scenario:
    draw: Callable
    project: dict
    lines: list[Line]
    population: Callable = people
    runs: int = 500

    def with_classic_intervals(self):
        variance = {**self.project.get("variance", {}), "intervals": "classic"}
        return replace(self, project={**self.project, "variance": variance})


def rake(columns, **more):
    counts = {column: people()[column].value_counts().sort_index() for column in columns}
    terms = [{"by": [c], "unit": "count", "targets": {str(k): n for k, n in counts[c].items()}} for c in columns]
    return {"kind": "calibrate", "terms": terms, **more}


def project(*steps, design=None, **more):
    return {"format": 1, "sample": {"path": "sample.csv", "design": design or {}}, "steps": list(steps), **more}
