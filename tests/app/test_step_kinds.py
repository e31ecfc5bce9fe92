from typing import get_args

from steelyard.project.kinds import StepSpec
from steelyard.steps.kinds import RUNNERS
from steelyard_app.editors.steps.kinds import EDITORS


def test_every_kind_of_step_has_a_runner_and_an_editor():
    specs = {spec().kind: spec for spec in get_args(get_args(StepSpec)[0])}
    assert RUNNERS.keys() == specs.keys()
    assert {kind: type(editor.blank) for kind, editor in EDITORS.items()} == specs
