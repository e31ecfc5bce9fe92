"""Reading and changing a project by address. Every change is validated and gives a new project."""

import difflib
from collections.abc import Iterable
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from steelyard.problems import APPEND, Address, Edit, Fix, Problem, Refusal
from steelyard.project.model import Project
from steelyard.words import listed, quoted


def value_at(project: Project, address: Address) -> Any:
    """The setting at an address, or None where there is none."""
    node: Any = project
    for part in address:
        if isinstance(part, int):
            node = node[part] if node is not None and part < len(node) else None
        else:
            node = node.get(part) if isinstance(node, dict) else getattr(node, part, None)
    return node


def edited(project: Project, edits: Iterable[Edit]) -> Project:
    """Return the project with these edits. A value of None removes a list's item, or restores a default."""
    data = project.model_dump(mode="python")
    for address, value in edits:
        data = _with(data, address, value)
    return validated(data)


def repaired(project: Project, fix: Fix) -> Project:
    record: tuple[Edit, ...] = ((("repairs", APPEND), fix.record),) if fix.record else ()
    return edited(project, fix.edits + record)


def _with(node: Any, address: Address, value: object) -> Any:
    if not address:
        return value.model_dump() if isinstance(value, BaseModel) else value
    head, rest = address[0], address[1:]
    if isinstance(head, str) and head.startswith(APPEND) and not isinstance(node, dict):
        items = list(node or ())
        items.insert(int(head[1:] or len(items)), _with(None, rest, value))
        return items
    if isinstance(head, int):
        new = _with(node[head], rest, value)
        return [*node[:head], *([] if new is None else [new]), *node[head + 1 :]]
    changed = {**(node or {}), head: _with((node or {}).get(head), rest, value)}
    return {key: item for key, item in changed.items() if item is not None}


def validated(data: dict[str, Any], origin: str = "") -> Project:
    try:
        return Project.model_validate(data)
    except ValidationError as invalid:
        problems = {problem.where: problem for problem in (_explain(e, data, origin) for e in invalid.errors())}
        raise Refusal(*problems.values()) from None


def _explain(error: ErrorDetails, data: Any, origin: str) -> Problem:
    address: list[str | int] = []
    models = [Project]
    siblings: list[type[BaseModel]] = []
    for part in error["loc"]:
        is_key = isinstance(data, dict) and (part in data or part == error["loc"][-1])
        if isinstance(data, dict) and data.get("kind") == part and part not in data:
            models = [model for model in models if model.model_fields["kind"].default == part]
        elif is_key or (isinstance(part, int) and isinstance(data, list | tuple) and part < len(data)):
            address.append(part)
            data = data.get(part) if isinstance(data, dict) else data[part]
            if isinstance(part, str):
                siblings = list(models)
                fields = [model.model_fields[part] for model in models if part in model.model_fields]
                models = [inner for field in fields for inner in _models_in(field.annotation)]
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in address).lstrip(".")
    if error["type"] == "extra_forbidden":
        keys = [key for model in siblings for key in model.model_fields]
        nearest = difflib.get_close_matches(str(address[-1]), keys, 1, 0.0)
        message = f"{place} is not a setting. Did you mean {listed(map(quoted, nearest))}?"
    elif error["type"] in ("missing", "union_tag_not_found"):
        message = f"{place}{'' if error['type'] == 'missing' else '.kind'} is missing. Add it."
    elif error["type"] == "union_tag_invalid":
        context = error["ctx"]
        kinds = context["expected_tags"].replace("'", '"').split(", ")
        message = f"{place}.kind cannot be {quoted(context['tag'])}. Choose {listed(kinds, 20, 'or')}."
    else:
        reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        message = f"{place} is not valid: {reason.replace('tuple', 'list')}."
    return Problem("invalid-setting", f"{origin}: {message}" if origin else message, tuple(address))


def _models_in(annotation: Any) -> list[Any]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for inner in get_args(annotation) for model in _models_in(inner)]
