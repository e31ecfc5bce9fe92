"""Refusing the small-area settings that cannot be applied."""

from steelyard.problems import Address, Refusal, refusal, setting
from steelyard.project.model import Estimate, Project
from steelyard.project.small_area import AREA_MODELS, OPTIONAL_SETTINGS, SmallArea
from steelyard.words import listed, quoted


def modelled_name(spec: Estimate) -> str:
    return (spec.small_area.name if spec.small_area else "") or f"{spec.title}, modelled"


def check_settings(spec: Estimate, settings: SmallArea, project: Project, where: Address) -> None:
    """`where` is the address of the settings."""
    title, model, stated = spec.title, AREA_MODELS[spec.area_model], settings.model_dump(exclude_defaults=True)
    if not spec.by:
        raise refusal("incomplete", f"Choose the areas by which {title} is broken down.", (*where[:-1], "by"))
    if not spec.traits.has_area_model:
        raise _unused(f"There is no small-area model for a {spec.traits.title.lower()}.", where)
    if spec.versus is not None:
        message = f"The model of {title} gives no differences between areas. Ask for them in an estimate of their own."
        raise _unused(message, (*where[:-1], "versus"))
    if spec.imputation:
        message = f"The model of {title} cannot use imputed values. Ask for them in an estimate of their own."
        raise _unused(message, (*where[:-1], "imputation"))
    if spec.area_model != "area" and (spec.denominator or spec.traits.is_inequality):
        at = (*where, "model")
        message = f"Only the Fay–Herriot model suits {title}."
        raise refusal("invalid-setting", message, at, [setting("Use Fay–Herriot", at, "area")])
    for key in OPTIONAL_SETTINGS:
        if key in stated and key not in model.settings:
            raise _unused(f"The model of {title}, {model.title}, takes no {key}.", (*where, key))
    for key in ("reading", "key", "area_size"):
        if key in stated and not settings.covariates:
            raise _unused(f"The setting {key} is about a table of areas, and there is none.", (*where, key))
    if settings.category is not None and not spec.has_categories:
        raise _unused(f"{title} has no categories to choose from.", (*where, "category"))
    if settings.benchmark and spec.traits.is_inequality:
        message = "The areas' Gini coefficients do not add up to the overall one, so they cannot be benchmarked."
        raise _unused(message, (*where, "benchmark"))
    for position, term in enumerate(settings.terms):
        if unused := sorted(set(term.model_dump(exclude_defaults=True)) - {"by", "numeric", "merge"}):
            message = f"{term.name} is part of a model, so it takes no {listed(unused)}."
            raise refusal("unused-setting", message, (*where, "terms", position))
    names = [one.title for one in project.estimates]
    names += [one.small_area.name for one in project.estimates[: int(where[1])] if one.small_area]
    if settings.name and settings.name in names:
        message = f"Other figures are called {quoted(settings.name)} too. Give the modelled ones a name of their own."
        raise refusal("name-taken", message, (*where, "name"))


def _unused(message: str, where: Address) -> Refusal:
    return refusal("unused-setting", message, where, [setting("Remove it", where, None)])
