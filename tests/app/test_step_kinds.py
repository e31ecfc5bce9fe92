"""Every registered step and statistic in the window."""

import pytest

from kind_cases import ROWS, STEPS, statistic_case, step_case
from steelyard.project.edits import edited
from steelyard.project.statistics import STATISTICS
from steelyard.project.storage import save_project
from steelyard_app.editors.steps.kinds import EDITORS
from steelyard_app.widgets.fields import Field

WITHOUT_FIELD = {"outcomes": ("nonrespondent", "ineligible", "unknown", "count")}
"""The settings without a field of their own. One list sets all the outcomes, and one tick `unit` and `count`."""


def opened(app, folder, plan):
    ROWS.to_csv(folder / "rows.csv", index=False)
    save_project(edited(plan, [(("sample", "path"), str(folder / "rows.csv"))]), folder / "plan.steelyard")
    app.drop(folder / "plan.steelyard")
    app.settle()


@pytest.mark.parametrize("kind", STEPS)
def test_a_step_opens_in_its_editor_unchanged_and_can_be_removed(app, tmp_path, kind):
    assert kind in EDITORS, f"Add an editor whose `blank` is a {kind!r} step to editors/steps/kinds.py."
    assert getattr(EDITORS[kind], "purpose", ""), "Give the editor a `purpose`."
    plan = step_case(kind)
    opened(app, tmp_path, plan)
    app.go("Method")
    assert any(editor.isVisible() for editor in app.window.findChildren(EDITORS[kind]))
    assert app.project.steps == plan.steps, "Showing the editor must not change the settings."
    assert app.bench.result.analysis.weighting
    fields = [field for editor in app.window.findChildren(EDITORS[kind]) for field in editor.findChildren(Field)]
    shown = {field.address[2] for field in fields if len(field.address) > 2}
    on_targets_page = {"terms"} if "has_targets" in vars(STEPS[kind]) else set()
    lacking = STEPS[kind].model_fields.keys() - shown - on_targets_page - {"kind", *WITHOUT_FIELD.get(kind, ())}
    assert not lacking, f"Give the editor a field for each of {sorted(lacking)}."
    app.click(f"Remove step {len(plan.steps)}")
    assert app.project.steps == plan.steps[:-1]


@pytest.mark.parametrize("name", STATISTICS)
def test_a_statistic_is_shown_with_the_settings_that_it_declares(app, tmp_path, name):
    opened(app, tmp_path, statistic_case(name))
    app.go("Estimates")
    assert app.bench.result.analysis.estimates
    for setting, label in (("denominator", "Divided by"), ("probability", "Share below it")):
        assert bool(app.find_all(label)) == (setting in STATISTICS[name].settings)
