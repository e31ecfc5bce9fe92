"""The summary of a small-area model, against ordinary runs on the same drawn samples."""

import numpy as np
import pandas as pd
import pytest

from steelyard.analysis.analyse import analyse
from steelyard.progress import Progress
from steelyard.project.edits import edited
from steelyard.project.storage import load_project
from steelyard.simulation.frame import as_sample
from steelyard.simulation.running import prepare, simulate
from steelyard.simulation.summary import summarised
from steelyard.tables.workspace import Workspace
from steelyard_resources.examples import EXAMPLES

PATH = next(one.project for one in EXAMPLES if one.name == "counties")


@pytest.mark.parametrize("statistic", ["mean", "total"])
def test_sampled_and_unsampled_areas_are_summarised_apart(statistic):
    edits = [(("estimates", 1), None), (("estimates", 0, "statistic"), statistic), (("simulation", "runs"), 3)]
    project = edited(load_project(PATH), [*edits, (("estimates", 0, "overall"), True)])
    result = prepare(project, Workspace(), Progress())
    simulate(result, Progress(), cores=1)
    (grid,) = summarised(result).areas.values()
    shown = {field.title: field.values for field in grid.fields}

    schools = pd.read_csv(PATH.with_name("schools-frame.csv"))
    truth = schools.groupby(schools.cnum.astype(str)).api00.agg("sum" if statistic == "total" else "mean")
    experiment, direct, modelled = result.experiment, [], []
    for run in range(3):
        sample = as_sample(experiment.frame, *experiment.sampled.draw(run))
        (found,) = analyse(experiment.schemes[0].project, sample=sample).estimates
        for rows, one in ((direct, found), (modelled, next(one for one in found.beside if one.is_modelled))):
            figures = pd.DataFrame({"area": one.domain, "value": one.estimate, "low": one.ci_low, "high": one.ci_high})
            rows.append(figures.assign(truth=figures.area.map(truth), sampled=figures.area.isin(found.domain)))
    direct, modelled = pd.concat(direct), pd.concat(modelled)
    for row, cells in enumerate((direct, modelled[modelled.sampled], modelled[~modelled.sampled], modelled)):
        miss, spanned = cells.value - cells.truth, cells.dropna()
        assert shown["Areas in a run"][row] == round(len(cells) / 3, 1)
        assert shown["Bias"][row] == pytest.approx(miss.mean())
        assert shown["Absolute bias"][row] == pytest.approx(miss.groupby(cells.area).transform("mean").abs().mean())
        assert shown["RMSE"][row] == pytest.approx(np.sqrt((miss**2).mean()))
        assert shown["Coverage"][row] == pytest.approx(spanned.truth.between(spanned.low, spanned.high).mean())


def test_the_interval_of_a_small_county_can_hold_a_true_share_of_zero():
    found = analyse(load_project(PATH)).small_areas[1].modelled
    schools = pd.read_csv(PATH.with_name("schools-frame.csv"))
    counties = (schools.api00 < 600).groupby(schools.cnum.astype(str)).agg(["sum", "size"]).loc[found.domain]
    assert (found.ci_low[counties["sum"] == 0] == 0).any()
    assert ((found.ci_low == 0) | (found.ci_low * counties["size"] >= 1)).all()
    assert found.ci_low[counties["size"].argmax()] > 0
