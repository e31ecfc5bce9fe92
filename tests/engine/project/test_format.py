"""Format 1 must open forever, and mean the same."""

import json
import tomllib
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from steelyard import load_project
from steelyard.project.model import Project

SAVED = Path(__file__).parent / "format_1"
RECORD = SAVED.with_name("format_1.json")
"""Each setting's default and choices. A saved file leaves out defaults, so they are part of the format."""


def parts(annotation):
    yield annotation
    for inner in get_args(annotation):
        yield from parts(inner)


def settings(model=Project):
    found = {}
    for name, field in model.model_fields.items():
        found[f"{model.__name__}.{name}"] = field
        for part in parts(field.annotation):
            if isinstance(part, type) and issubclass(part, BaseModel):
                found |= settings(part)
    return found


def stated(node):
    if isinstance(node, BaseModel):
        for name in node.model_fields_set:
            yield f"{type(node).__name__}.{name}"
            yield from stated(getattr(node, name))
    elif isinstance(node, tuple | dict):
        for item in node.values() if isinstance(node, dict) else node:
            yield from stated(item)


def described(field):
    """As a line of the record."""
    default = field.get_default(call_default_factory=True)
    default = default.model_dump(exclude_defaults=True) if isinstance(default, BaseModel) else default
    choices = [value for part in parts(field.annotation) if get_origin(part) is Literal for value in get_args(part)]
    found = ({} if field.is_required() else {"default": default}) | ({"choices": choices} if choices else {})
    return json.loads(json.dumps(found))


def keeps(now, recorded):
    """Whether a setting has the recorded default and all the recorded choices."""
    has_choices = all(choice in now.get("choices", ()) for choice in recorded.get("choices", ()))
    return has_choices and {**now, "choices": None} == {**recorded, "choices": None}


def test_every_setting_stands_in_a_saved_project():
    projects = [Project.model_validate(tomllib.loads(path.read_text("utf-8"))) for path in SAVED.iterdir()]
    unused = sorted(settings().keys() - {name for project in projects for name in stated(project)})
    assert not unused, f"Add a new project file to {SAVED.name}/ that states {', '.join(unused)}. Edit no saved file."


def test_no_default_has_changed_and_no_choice_has_gone():
    """Change a name in the record only where a class was renamed."""
    now, recorded = (
        {name: described(field) for name, field in settings().items()},
        json.loads(RECORD.read_text("utf-8")),
    )
    broken = [name for name, line in recorded.items() if name not in now or not keeps(now[name], line)]
    assert not broken, f"Saved projects rely on the defaults and choices of {', '.join(broken)}. Restore them."
    lines = [f'"{name}": {json.dumps(line)},' for name, line in sorted(now.items()) if line != recorded.get(name)]
    assert not lines, f"Put these lines in {RECORD.name}, each in place of any line of its name:\n" + "\n".join(lines)


def test_a_setting_that_is_a_number_or_a_word_keeps_its_type():
    known_chances = load_project(SAVED / "one-sample.steelyard").other_schemes[1]
    assert [step.probability for step in known_chances.steps] == [0.25, "p3"]
    screening, _, _, matching, _ = load_project(SAVED / "several-samples.steelyard").other_schemes
    assert screening.steps[0].is_screening and matching.steps[0].variance == 24
