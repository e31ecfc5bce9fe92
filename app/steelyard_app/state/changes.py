"""Naming an edit for Undo and Redo, from the project before it and after it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from steelyard.problems import Address
from steelyard.project.base import Model, Step
from steelyard.project.crosstabs import Crosstab, Heading, Net, Question
from steelyard.project.data import Blanks, Filter, Join, MissingCodes
from steelyard.project.model import Estimate, Project
from steelyard.project.steps import Term
from steelyard.project.subpopulation import Condition
from steelyard.words import listed
from steelyard_app.state.setting_names import setting_name

_MOST_NAMED = 2
_NOUNS = {
    "steps": "step",
    "targets": "target",
    "predictors": "predictor",
    "variables": "variable",
    "estimates": "estimate",
    "questions": "question",
    "samples": "sample",
    "schemes": "scheme",
    "filters": "filter",
    "joins": "join",
    "nets": "net",
}
"""The lists whose items have a noun of their own."""


@dataclass(frozen=True)
class Change:
    name: str
    """Such as "Add target region"."""
    where: Address


def change_between(old: Project, new: Project) -> Change:
    """Name what the analyst did. Of the settings that differ, that is the one from which the others follow."""
    if change := _of_schemes(old, new):
        return change
    if len(new.variables) > len(old.variables) and old.steps != new.steps:  # the variable was made for the step
        return _of_setting(old, new, "steps", (), "")
    return _of_model(old, new, (), "")


def _of_schemes(old: Project, new: Project) -> Change | None:
    before, after = ([one.scheme, *(scheme.name for scheme in one.other_schemes)] for one in (old, new))
    added, removed = _missing_from(before, after), _missing_from(after, before)
    if added and removed:
        name = f"Rename scheme {removed[0]}"
    elif added or removed:
        name = f"{'Add' if added else 'Remove'} scheme {listed(added or removed)}"
    elif old.scheme != new.scheme:
        name = f"Choose scheme {new.scheme}"
    else:
        return None
    return Change(name, ("scheme",))


def _of_model(old: Model, new: Model, where: Address, subject: str) -> Change:
    """`subject` names the nearest item of a list that holds these settings, if there is one."""
    fields = type(new).model_fields
    keys = [key for key in fields if getattr(old, key) != getattr(new, key)]
    if not keys:
        return Change(f"Change {subject or 'settings'}", where or ("title",))
    if isinstance(new, Term) and "targets" in keys and new.targets and not {"by", "numeric", "merge"} & set(keys):
        keys = ["targets"]
    elif not isinstance(new, Project):  # making one setting often clears others
        keys.sort(key=lambda key: getattr(new, key) == fields[key].default)
    return _of_setting(old, new, keys[0], where, subject)


def _of_setting(old: Model, new: Model, key: str, owner: Address, subject: str) -> Change:
    before, after, where = getattr(old, key), getattr(new, key), (*owner, key)
    words = setting_name(new, key)
    if isinstance(after, Model) and type(before) is type(after):
        return _of_model(before, after, where, subject)
    setting = f"{words} of {subject}" if subject else words
    is_list = isinstance(before, tuple) and isinstance(after, tuple)
    if is_list and (change := _of_list(before, after, where, "steps" if key == "steps" else words, setting)):
        return change
    if key == "name" and subject:
        return Change(f"Rename {subject}", where)
    if isinstance(after, bool) and key != "exclude":
        return Change(f"Turn {'on' if after else 'off'} {setting}", where)
    return Change(f"{'Clear' if after in (None, '', (), {}) else 'Change'} {setting}", where)


def _of_list(old: tuple[Any, ...], new: tuple[Any, ...], where: Address, plural: str, setting: str) -> Change | None:
    """None where the list is better named as a whole."""
    if not all(isinstance(item, str | Model) for item in (*old, *new)):
        return None
    added, removed = _missing_from(old, new), _missing_from(new, old)
    if not added and not removed:
        return Change(f"Reorder {plural}", where)
    if added and removed:
        if len(old) != len(new) or len(added) > 1:
            return None
        position = next(i for i, item in enumerate(old) if item != new[i])
        before, after = old[position], new[position]
        if isinstance(before, Model) and type(before) is type(after) and (subject := _title(before)):
            return _of_model(before, after, (*where, position), subject)
        return None
    verb, link, items = ("Add", "to", added) if added else ("Remove", "from", removed)
    titles = [_title(item) for item in items]
    if isinstance(items[0], Crosstab):
        return Change(f"{verb} crosstabs {items[0].name}".strip(), where)
    if not all(titles):
        return None
    if plural not in _NOUNS or isinstance(items[0], str):
        return Change(f"{verb} {listed(titles, _MOST_NAMED)} {link} {setting}", where)
    if len(items) > _MOST_NAMED:
        return Change(f"{verb} {len(items):,} {plural}", where)
    if all(isinstance(item, Blanks | MissingCodes) for item in items):
        return Change(f"{verb} {listed(titles)}", where)
    return Change(f"{verb} {_NOUNS[plural] if len(items) == 1 else plural} {listed(titles)}", where)


def _missing_from(known: Any, items: Any) -> list[Any]:
    """Return the items that `known` lacks. One that is there twice must be known twice."""
    left, missing = list(known), []
    for item in items:
        if item in left:
            left.remove(item)
        else:
            missing.append(item)
    return missing


def _title(item: object) -> str:
    """Return the name of an item of a list, or "" if it has none."""
    match item:
        case str():
            return item
        case Step() | Estimate():
            return item.heading
        case Term():
            return item.name.replace("*", " × ")
        case Crosstab():
            return item.title
        case Question():
            return item.variable
        case Heading():
            return " × ".join(item.columns)
        case Net():
            return item.label
        case Filter() | Condition():
            return item.column
        case Join():
            return Path(item.path).name
        case Blanks():
            return f"treatment of blanks in {item.name}"
        case MissingCodes():
            return f"missing codes in {listed(item.columns, _MOST_NAMED)}"
    return str(getattr(item, "name", ""))
