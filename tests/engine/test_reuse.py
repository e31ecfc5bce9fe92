"""A run that takes over parts of the run before must equal a fresh one."""

import dataclasses
import random
import shutil
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest

from kind_cases import ROWS, STEPS, step_case
from steelyard.analysis import reuse
from steelyard.analysis.analyse import analyse
from steelyard.analysis.comparison import compare
from steelyard.analysis.reuse import Memory
from steelyard.analysis.review import review
from steelyard.problems import APPEND
from steelyard.progress import Cancelled, Progress
from steelyard.project.edits import edited
from steelyard.project.schemes import add_copy, choose
from steelyard.project.storage import load_project
from steelyard.tables.table import from_data_frame
from steelyard.tables.workspace import Workspace
from steelyard_resources.examples import EXAMPLES

PROJECTS = {example.name: example.project for example in EXAMPLES}
EDITS = 5


def example(name):
    project = load_project(PROJECTS[name])
    return edited(project, [(("estimates", 1, "small_area", "draws"), 20)]) if name == "counties" else project


def same(ours, theirs, at="result"):
    if dataclasses.is_dataclass(ours):
        assert type(ours) is type(theirs), at
        for field in dataclasses.fields(ours):
            same(getattr(ours, field.name), getattr(theirs, field.name), f"{at}.{field.name}")
    elif isinstance(ours, dict):
        same(list(ours.items()), list(theirs.items()), at)
    elif isinstance(ours, list | tuple):
        assert len(ours) == len(theirs), at
        for position, pair in enumerate(zip(ours, theirs, strict=True)):
            same(*pair, f"{at}[{position}]")
    elif isinstance(ours, float) or (isinstance(ours, np.ndarray) and ours.dtype.kind == "f"):
        assert np.allclose(ours, theirs, rtol=1e-9, atol=1e-9, equal_nan=True), at
    else:
        assert np.array_equal(ours, theirs) if isinstance(ours, np.ndarray) else ours == theirs, at


def outcome(analysis):
    weights = analysis.weighting.history if analysis.weighting else None
    failed = analysis.replication.failed if analysis.replication else None
    results = analysis.estimates, analysis.small_areas, analysis.crosstabs
    return weights, results, analysis.problems, failed, review(analysis)


class Runs:
    """Runs as the window makes them, with one workspace and one memory."""

    def __init__(self, sample=None):
        self.workspace, self.memory, self.sample = Workspace(), Memory(), sample

    def __call__(self, project, progress=None):
        return analyse(project, self.workspace, progress, self.sample, memory=self.memory)

    def checked(self, project):
        found = self(project)
        same(outcome(found), outcome(analyse(project, sample=self.sample)))
        return found


@pytest.fixture
def steps_run(monkeypatch):
    counts, adjust = Counter(), reuse.adjust

    def counted(spec, context):
        counts[spec.kind] += 1
        return adjust(spec, context)

    monkeypatch.setattr(reuse, "adjust", counted)
    return counts


def random_edit(project, numbers, groups, draw):
    number, group, estimates = draw.choice(numbers), draw.choice(groups), list(project.estimates)
    new = {"variable": draw.choice([number, number, "absent"]), "by": [group], "overall": draw.random() < 0.5}
    variances = [{"method": "bootstrap", "replicates": 8}, {"method": "two-phase"}, {"residual_weights": "input"}, {}]
    edits = [
        (("title",), str(draw.random())),
        (("output", "replicates"), not project.output.replicates),
        (("estimates",), [new, *estimates]),
        (("estimates",), [*estimates, {"statistic": "total", "variable": group}]),
        (("estimates",), draw.sample(estimates, len(estimates))),
        (("estimates",), estimates[1:]),
        (("crosstabs",), [{"questions": [{"variable": group}], "banner": [{"columns": [draw.choice(groups)]}]}]),
        (("variance",), draw.choice(variances)),
        (("variance", "confidence"), draw.choice([0.9, 0.99])),
        (("release",), {"minimum_base": draw.choice([15, 60])}),
        (("variables", APPEND), {"kind": "missing", "columns": [number], "codes": ["1"]}),
        (("steps",), [*project.steps[:2], {"kind": "scale", "to": draw.choice([100, 5000])}]),
    ]
    return edited(project, [draw.choice(edits)])


@pytest.mark.parametrize("name", ["schools", "counties", "municipalities", "volunteers", "two-frames", "panel"])
def test_after_any_edits_the_result_is_that_of_a_fresh_run(name):
    draw, runs, project = random.Random(name), Runs(), example(name)
    table = runs(project).table
    groups = [name for name, column in table.columns.items() if 1 < column.groups[1] < 20]
    numbers = [spec.variable for spec in project.estimates if not spec.has_categories] or groups
    for _ in range(EDITS):
        project = random_edit(project, numbers, groups, draw)
        if draw.random() < 0.3:
            cancelled(runs, project, after=draw.randrange(8))
        runs.checked(project)


def cancelled(runs, project, after):
    reports = iter(range(after))
    progress = Progress(lambda *_: progress.cancel() if next(reports, None) is None else None)
    with suppress(Cancelled):
        review(runs(project, progress), progress)


def test_a_moved_estimate_keeps_its_figures_and_takes_its_problems_along():
    runs, project = Runs(), example("counties")
    before = runs(project)
    after = runs.checked(edited(project, [(("estimates",), project.estimates[1:])]))
    assert after.small_areas[0].shrinkage is before.small_areas[1].shrinkage
    assert {one.where[:2] for one in after.problems if one.where[:1] == ("estimates",)} == {("estimates", 0)}


def test_another_estimate_can_take_the_name_of_a_remembered_model():
    runs = Runs()
    project = edited(load_project(PROJECTS["counties"]), [(("estimates", 0, "small_area", "name"), "Model")])
    runs(project)
    after = runs(edited(project, [(("estimates", 1), {"name": "Model", "variable": "api00"})]))
    assert [one.code for one in after.errors] == ["name-taken"] and not after.small_areas


@pytest.mark.parametrize("file", ["schools-clustered.csv", "schools-frame.csv"])
def test_a_changed_file_is_noticed(tmp_path, file):
    for name in ("schools.steelyard", "schools-clustered.csv", "schools-frame.csv"):
        shutil.copy(PROJECTS["schools"].with_name(name), tmp_path)
    runs, project = Runs(), load_project(tmp_path / "schools.steelyard")
    before = runs(project)
    lines = (tmp_path / file).read_text().splitlines(keepends=True)
    (tmp_path / file).write_text("".join(lines[:-3]))
    assert runs.checked(project).estimates[1].estimate != before.estimates[1].estimate


def test_a_changed_table_of_areas_is_noticed(tmp_path):
    def write(power):
        (tmp_path / "areas.csv").write_text("cnum,x\n" + "".join(f"{k},{k**power}\n" for k in range(1, 58)))

    model = {"covariates": str(tmp_path / "areas.csv"), "terms": [{"numeric": "x"}]}
    spec = {"variable": "api00", "by": ["cnum"], "small_area": model}
    runs, project = Runs(), edited(load_project(PROJECTS["counties"]), [(("estimates",), [spec])])
    write(1)
    before = runs(project)
    write(2)
    after = runs.checked(project)
    assert after.weighting is before.weighting
    assert not np.allclose(after.small_areas[0].modelled.estimate, before.small_areas[0].modelled.estimate)


def test_the_first_estimate_of_a_derived_variable_does_not_weight_again():
    bands = {"kind": "bands", "name": "band", "source": "api99", "cuts": [600]}
    runs, project = Runs(), edited(load_project(PROJECTS["schools"]), [(("variables",), [bands])])
    before = runs(project)
    project = edited(project, [(("estimates", APPEND), {"statistic": "proportion", "variable": "band"})])
    assert runs(project).weighting is before.weighting


def test_a_later_step_does_not_refit_the_nonresponse_adjustment(steps_run):
    runs, project = Runs(), load_project(PROJECTS["municipalities"])
    runs(project)
    project = edited(project, [(("steps", len(project.steps) - 1, "distance"), "raking")])
    runs(project)
    assert steps_run == {"outcomes": 1, "nonresponse": 1, "calibrate": 2}
    runs.checked(project)


@pytest.mark.parametrize("kind", STEPS)
def test_a_reused_step_forgets_the_steps_that_followed_it(kind):
    runs, project = Runs(from_data_frame(ROWS, "rows")), step_case(kind)
    before = runs(edited(project, [(("steps", APPEND), {"kind": "trim", "cap": 1.2, "targets": "redistribute"})]))
    after = runs.checked(project)
    assert after.weighting and (not before.weighting or after.weighting.steps[0] is before.weighting.steps[0])


def test_editing_one_scheme_does_not_weight_the_other(steps_run):
    runs, project = Runs(), load_project(PROJECTS["schools"])
    runs(project)
    project = choose(add_copy(project, "Main", "Other"), "Other")
    for terms in (["stype"], ["awards"], ["sch.wide"]):
        project = edited(project, [(("steps", 0, "terms"), [{"by": terms}])])
        chosen = runs(project)
    found = compare(chosen, Progress())
    assert steps_run == {"calibrate": 4}
    same(found, compare(analyse(project), Progress()))
