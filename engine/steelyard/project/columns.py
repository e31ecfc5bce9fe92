"""The settings that name a column: finding them, and renaming a derived variable in all of them."""

from collections.abc import Container, Iterator
from functools import cache
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from steelyard.problems import Address, refusal
from steelyard.project.edits import edited
from steelyard.project.model import Project
from steelyard.words import quoted

COLUMN_KEYS = frozenset(
    {"id", "key", "weight", "probability", "probabilities", "strata", "clusters", "population_sizes"}
    | {"source", "sources", "column", "columns", "by", "within", "numeric", "variable", "denominator", "decompose"}
    | {"unit", "same_weight_within", "model_variance", "wave", "cluster", "measure", "lines", "adults", "mobiles"}
    | {"collapse_within", "imputed", "household", "per", "lower", "upper", "subgroups", "audit", "rate_size"}
    | {"effect_by"}
)
"""Free text under one of these keys is a column's name, wherever in the project it stands. So is a variable's name."""


def column_settings(project: Project) -> dict[Address, str]:
    """Return every mention of a column of the samples or of a derived variable, by its address."""
    found = dict(_mentions(project.model_copy(update={"seen": {}}), (), is_column=False))
    return {address: name for address, name in found.items() if name}


@cache
def _column_keys(model: type[BaseModel]) -> frozenset[str]:
    """Return a model's keys that name columns. One of `COLUMN_KEYS` that is a choice among fixed words does not."""
    annotations = {key: field.annotation for key, field in model.model_fields.items() if key in COLUMN_KEYS}
    return frozenset(
        key for key, own in annotations.items() if not any(get_origin(one) is Literal for one in (own, *get_args(own)))
    )


def _mentions(node: object, address: Address, is_column: bool) -> Iterator[tuple[Address, str]]:
    if isinstance(node, BaseModel):
        for key, value in vars(node).items():
            if isinstance(value, str | tuple | BaseModel) and value:
                if key == "key" and address[-1:] == ("small_area",):
                    continue  # it is a column of the table of areas
                is_name = key == "name" and address[:1] == ("variables",)
                yield from _mentions(value, (*address, key), is_name or key in _column_keys(type(node)))
    elif isinstance(node, tuple):
        for position, item in enumerate(node):
            yield from _mentions(item, (*address, position), is_column)
    elif isinstance(node, str) and is_column:
        yield address, node


def with_variable_renamed(project: Project, position: int, new: str, taken: Container[str]) -> Project:
    """Return the project with a new name for a derived variable, in every setting that uses it.

    `taken` holds the names that the sample's columns and the variables have now.
    """
    old = project.variables[position].name
    if new == old:
        return project
    if not new:
        raise refusal("invalid-setting", "the variable needs a name.")
    if new in taken:
        raise refusal("name-taken", f"There is already a column {quoted(new)}. Choose another name.")

    def means_it(address: Address) -> bool:
        """Joins, earlier variables and the variable's own sources come before it exists."""
        if address[0] == "variables":
            return int(address[1]) > position or address[1:] == (position, "name")
        return "joins" not in address

    uses = [address for address, name in column_settings(project).items() if name == old and means_it(address)]
    return edited(project, [(address, new) for address in uses])
