"""The variance that a weighted frame adds, against derivatives found by changing the frame's own weights."""

import numpy as np
import pandas as pd
import pytest

from simulated import calibrate, people, project, refused, succeeded

SAMPLE = people()
REFERENCE = people(seed=5, n=40).assign(d=lambda f: 6 * f.d)
SEX, AGE = {"by": ["sex"]}, {"by": ["age"]}
CASES = {
    "counts": ([SEX, AGE], {}),
    "merged": ([SEX, AGE | {"merge": [["50-64", "65+"]]}], {}),
    "numbers": ([SEX, {"numeric": "income"}], {}),
    "means": ([SEX, {"numeric": "income", "unit": "mean", "by": ["sex"]}], {}),
    "typed shares": ([AGE, SEX | {"targets": {"F": 55, "M": 45}, "unit": "percent"}], {}),
    "typed size": ([SEX | {"rescale": True}, AGE | {"rescale": True}], {"size": 9500}),
    "households": ([SEX, {"by": ["region"], "per": "household"}], {}),
}


def estimated(path, reference, terms, population, **more):
    reference.to_csv(path, index=False)
    population = {"frame": str(path), "frame_weight": "d", **population}
    plan = project(
        calibrate(*terms), population=population, estimates=[{"statistic": "total", "variable": "y"}], **more
    )
    return succeeded(SAMPLE, plan).estimates[0]


@pytest.mark.parametrize("case", CASES)
def test_the_frames_sampling_variance_is_added(case, tmp_path):
    terms, population = CASES[case]
    counts, path = population | {"frame_kind": "counts"}, tmp_path / "reference.csv"
    exact = estimated(path, REFERENCE, terms, counts)
    units = REFERENCE.household if case == "households" else REFERENCE.id
    moved = (REFERENCE.assign(d=REFERENCE.d * (1 + 1e-3 * (units == unit))) for unit in units.unique())
    totals = [estimated(tmp_path / f"{i}.csv", one, terms, counts).estimate[0] for i, one in enumerate(moved)]
    added = len(totals) * np.var((np.array(totals) - exact.estimate[0]) / 1e-3, ddof=1)
    assert estimated(path, REFERENCE, terms, population).se[0] ** 2 - exact.se[0] ** 2 == pytest.approx(added, rel=2e-3)


@pytest.mark.parametrize("case", CASES)
def test_replicates_add_the_same(case, tmp_path):
    (terms, population), reference = CASES[case], people(seed=5)

    def added(**more):
        kinds = (population | {"frame_kind": kind} for kind in ("sample", "counts"))
        sampled, exact = (estimated(tmp_path / "reference.csv", reference, terms, kind, **more) for kind in kinds)
        return sampled.se[0] ** 2 - exact.se[0] ** 2

    assert added(variance={"method": "jackknife"}) == pytest.approx(added(), rel=0.1)


def test_batches_give_the_same_as_one_piece(tmp_path, monkeypatch):
    from steelyard.targets import frame

    reference = REFERENCE.sort_values("age")
    whole = estimated(tmp_path / "whole.csv", reference, [SEX, AGE], {})
    read = frame.read_table
    monkeypatch.setattr(frame, "read_batches", lambda source: map(read(source).take, np.split(np.arange(40), 5)))
    assert estimated(tmp_path / "parts.csv", reference, [SEX, AGE], {}).se == pytest.approx(whole.se)


@pytest.mark.parametrize(("kind", "is_asked"), [(None, True), ("counts", False), ("sample", False)])
def test_a_frame_that_looks_like_counts_is_asked_about(kind, is_asked, tmp_path):
    pd.DataFrame({"sex": ["F", "M"], "n": [5000, 4600]}).to_csv(tmp_path / "cells.csv", index=False)
    population = {"frame": str(tmp_path / "cells.csv"), "frame_weight": "n", "frame_kind": kind}
    problems = succeeded(SAMPLE, project(calibrate(SEX), population=population)).problems
    assert ("frame-may-be-counts" in [problem.code for problem in problems]) == is_asked


def test_a_kind_without_a_weight_is_refused():
    refused(SAMPLE, project(population={"frame_kind": "counts"}), "unused-setting", "frame_kind")
