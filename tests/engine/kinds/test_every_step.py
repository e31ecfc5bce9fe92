"""What every registered kind of step must do. A new kind joins by itself, and needs a case in kind_cases.py."""

from html import unescape
from importlib import import_module
from pkgutil import walk_packages
from typing import ClassVar, Literal

import numpy as np
import pytest

import steelyard.project
from kind_cases import ROWS, STEPS, step_case
from simulated import assert_derivative_is_exact, succeeded
from steelyard import load_project
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.diagnostics.candidates import used_by
from steelyard.export.report import write_report
from steelyard.project.base import Selector, Step
from steelyard.project.edits import edited
from steelyard.project.steps import Term
from steelyard.project.storage import save_project
from steelyard.simulation.schemes import RESPONDED, on_drawn_sample
from steelyard.steps.kinds import RUNNERS
from steelyard.weighting.batches import ByRow, batch_maker
from steelyard_resources.examples import EXAMPLES

every_kind = pytest.mark.parametrize("kind", STEPS)


def run(kind, **more):
    assert kind in RUNNERS, f"Add {kind!r} to RUNNERS in steps/kinds.py."
    return succeeded(ROWS, step_case(kind, **more))


def test_every_runner_has_settings():
    assert RUNNERS.keys() <= STEPS.keys(), "Add the settings to StepSpec in project/kinds.py."


def test_every_step_that_has_a_kind_can_be_named_in_a_project():
    for module in walk_packages(steelyard.project.__path__, "steelyard.project."):
        for name, found in vars(import_module(module.name)).items():
            if isinstance(found, type) and issubclass(found, Step) and "kind" in found.model_fields:
                assert found in STEPS.values(), f"Add {name} to StepSpec in project/kinds.py."


@every_kind
def test_it_is_saved_and_loaded(kind, tmp_path):
    plan = step_case(kind)
    assert plan.steps[-1].kind == kind, "The case must end in a step of its kind."
    save_project(plan, tmp_path / "plan.steelyard")
    assert load_project(tmp_path / "plan.steelyard").steps == plan.steps, "A setting was lost in the project file."


@every_kind
def test_it_declares_the_variables_of_all_its_terms_and_groups(kind):
    for key, field in STEPS[kind].model_fields.items():
        if field.annotation == tuple[Term, ...]:
            assert "v" in STEPS[kind](**{key: [{"by": ["v"]}]}).columns, f"Add the variables of `{key}` to `columns`."
        elif key in ("by", "within"):
            assert "v" in STEPS[kind](**{key: ["v"]}).columns, f"Add `{key}` to `columns`."


@every_kind
@pytest.mark.parametrize(
    ("key", "value", "member"),
    [
        ("terms", [{"by": ["v"]}], "own_terms"),
        ("within", ["v"], "separate_within"),
        ("reference", "v", "reference_sample"),
    ],
)
def test_it_declares_the_settings_that_others_read(kind, key, value, member):
    if key in STEPS[kind].model_fields:
        step = STEPS[kind](**{key: value})
        assert getattr(step, member) == getattr(step, key), f"Return `{key}` from `{member}`."


@every_kind
def test_it_reserves_the_columns_that_mark_rows(kind):
    step = step_case(kind).steps[-1]
    for key, value in step:
        if isinstance(value, Selector) and value.column:
            assert value.column in step.reserved_columns, f"Add the column of `{key}` to `reserved_columns`."


@every_kind
def test_its_settings_and_its_adjustment_agree(kind):
    weighting = run(kind).weighting
    spec, step = weighting.specs[-1], weighting.steps[-1]
    treated = step.response is not None and step.response.cause != "unknown eligibility"
    assert spec.treats_nonresponse == treated, "A step that `treats_nonresponse` sets `response`, and no other does."
    assert spec.only_scales == step.only_scales, "Set `only_scales` on both the settings and the adjustment."
    if treated:
        assert RESPONDED in on_drawn_sample(spec).reserved_columns, "`with_response` must use the column it is given."


@every_kind
def test_its_derivative_is_that_of_its_replicates(kind):
    """`pull_back` must be the derivative of `repeat`, which must give `weights` on the full sample."""
    assert_derivative_is_exact(run(kind).weighting)


@every_kind
def test_the_quickest_way_to_its_replicates_gives_what_repeat_does(kind):
    analysis = run(kind, variance={"method": "bootstrap", "replicates": 4, "seed": 1})
    given = analysis.weighting, analysis.replication.replicates
    quick, plain = (maker(*given).batch(range(4)).weights() for maker in (batch_maker, ByRow))
    np.testing.assert_allclose(quick, plain, rtol=1e-7, err_msg="`cell_refit` must agree with `repeat`.")


@every_kind
def test_replicates_agree_with_linearisation(kind):
    (linear,) = run(kind).estimates
    (replicated,) = run(kind, variance={"method": "bootstrap", "replicates": 200, "seed": 1}).estimates
    np.testing.assert_allclose(replicated.se, linear.se, rtol=0.25, err_msg="Check `repeat` on many replicates.")


@every_kind
def test_the_jackknife_agrees_closely_with_linearisation(kind):
    """The derivative test cannot see a fault that `repeat` and `pull_back` share. Real replicates can."""
    plan = step_case(kind)
    if kind == "pseudo-weights":  # odds on a skewed number let a few rows dominate, which is far from linear
        plan = edited(plan, [(("steps", 0, "terms"), [{"by": ["sex"]}, {"by": ["age"]}])])
    (linear,) = succeeded(ROWS, plan).estimates
    jackknife = edited(plan, [(("variance",), {"method": "jackknife", "replicates": len(ROWS)})])
    (replicated,) = succeeded(ROWS, jackknife).estimates
    message = 'A replicate weight counts draws. See "Replicates and the derivative" in docs/contributing.md.'
    np.testing.assert_allclose(replicated.se, linear.se, rtol=0.05, err_msg=message)


@every_kind
def test_the_report_describes_it(kind, tmp_path):
    analysis = run(kind)
    step, reviewed = analysis.weighting.steps[-1], review(analysis)
    assert getattr(step, "title", ""), "Give the adjustment a `title`."
    assert step.description.endswith("."), "Give the adjustment a `description`: a sentence for the report."
    write_report(analysis, reviewed, tmp_path / "report.html")
    assert step.description in unescape((tmp_path / "report.html").read_text(encoding="utf-8"))


def test_a_step_that_forgets_a_declaration_cannot_be_made():
    with pytest.raises(TypeError, match="Untitled must declare its title"):

        class Untitled(Step):
            kind: Literal["untitled"] = "untitled"

    class Silent(Step):
        title: ClassVar[str] = "Silent"
        kind: Literal["silent"] = "silent"

    with pytest.raises(TypeError, match=r"columns.*treats_nonresponse"):
        Silent()


def test_the_variables_that_composite_estimation_carries_are_not_called_unused():
    analysis = analyse(load_project(next(one for one in EXAMPLES if one.name == "panel").project))
    assert {"status", "earnings"} <= used_by(analysis.project.steps)
    shown = repr([section for section in review(analysis).diagnostics if section.title == "Balance"])
    assert "status" not in shown and "earnings" not in shown
