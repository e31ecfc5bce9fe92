"""Classic tests against R survey 4.1.1.

The schools are the Academic Performance Index 1999–2000 of the California Department of Education, in the samples of
R's survey package.
"""

from pathlib import Path

import pandas as pd
import pytest

import steelyard_resources
from steelyard.analysis.analyse import analyse
from steelyard.project.edits import validated
from steelyard.tables.table import from_data_frame

HERE, EXAMPLES = Path(__file__).parent, Path(steelyard_resources.__file__).parent / "examples"
NHANES = HERE.parents[3] / "shared" / "conformance" / "data" / "nhanes.csv"
SAMPLES = {
    "stratified": (
        EXAMPLES / "schools-stratified.csv",
        {"weight": "pw", "strata": ["stype"], "population_sizes": ["fpc"]},
    ),
    "clustered": (
        EXAMPLES / "schools-clustered.csv",
        {"weight": "pw", "clusters": ["dnum"], "population_sizes": ["fpc"]},
    ),
    "two-stage": (HERE / "schools-two-stage.csv", {"clusters": ["dnum", "snum"], "population_sizes": ["fpc1", "fpc2"]}),
    "nhanes": (NHANES, {"weight": "WTMEC2YR", "strata": ["SDMVSTRA"], "clusters": ["SDMVPSU"]}),
}


def table_of(sample, question, heading, **settings):
    path, design = SAMPLES[sample]
    if path == NHANES and not path.exists():
        pytest.skip("The NHANES extract may not be shipped.")
    crosstab = {"questions": [{"variable": question}], "banner": [{"columns": [heading]}], **settings}
    project = validated({"sample": {"design": design}, "variance": {"intervals": "classic"}, "crosstabs": [crosstab]})
    analysis = analyse(project, sample=from_data_frame(pd.read_csv(path), sample))
    assert not analysis.errors
    return analysis.crosstabs[0].tables[0]


@pytest.mark.parametrize(
    ("sample", "question", "heading", "test", "expected"),
    [
        ("stratified", "awards", "stype", "rao-scott", (14.1694, 1.88514, 371.372, 2.08211e-6)),
        ("stratified", "awards", "stype", "wald", (14.8685, 2, 196, 9.72796e-7)),
        ("clustered", "awards", "stype", "rao-scott", (5.02588, 1.71200, 23.9680, 0.0187869)),
        ("clustered", "awards", "stype", "wald", (3.78093, 2, 13, 0.0507839)),
        ("two-stage", "awards", "stype", "rao-scott", (10.0815, 1.80450, 70.3756, 0.000234239)),
        ("two-stage", "awards", "stype", "wald", (2.40328, 2, 38, 0.104038)),
        ("nhanes", "race", "agecat", "rao-scott", (21.1313, 4.67302, 74.7684, 1.14521e-12)),
        ("nhanes", "race", "agecat", "wald", (20.2588, 9, 8, 0.000139245)),
        ("nhanes", "HI_CHOL", "race", "rao-scott", (3.15134, 1.92298, 30.7676, 0.0586747)),
        ("nhanes", "HI_CHOL", "race", "wald", (5.12766, 3, 14, 0.0133627)),
    ],
)
def test_independence(sample, question, heading, test, expected):
    (found,) = table_of(sample, question, heading, test=test).tests
    assert (found.f, found.df1, found.df2, found.p) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("sample", "question", "heading", "columns", "expected"),
    [
        ("clustered", "awards", "stype", (2, 1), (-0.342262, 0.132168, 0.0214063)),
        ("clustered", "awards", "stype", (3, 1), (-0.250833, 0.130362, 0.074909)),
        ("nhanes", "HI_CHOL", "race", (2, 1), (0.0201575, 0.00849046, 0.0304442)),
        ("nhanes", "HI_CHOL", "race", (3, 2), (-0.0430091, 0.0109574, 0.00120811)),
    ],
)
def test_column_differences(sample, question, heading, columns, expected):
    pairs = table_of(sample, question, heading).pairs
    at = 1, list(zip(pairs.first, pairs.second, strict=True)).index(columns)
    assert (pairs.difference[at], pairs.se[at], pairs.p[at]) == pytest.approx(expected, rel=1e-5)


def test_letters_follow_the_correction():
    assert table_of("clustered", "awards", "stype").exceeded(1, 1) == [2]
    assert table_of("clustered", "awards", "stype", correction="bonferroni").exceeded(1, 1) == []
