"""Why a model of volunteering cannot be fitted: a part of one sample has no counterpart in the other."""

from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.participation import ParticipationFit
from steelyard.calibration.probit import ProbitFit
from steelyard.problems import Address, Fix, Problem, Refusal, refusal, setting
from steelyard.project.volunteers import PseudoWeights
from steelyard.steps.model_matrix import Model, name_terms
from steelyard.steps.protocol import Context
from steelyard.steps.volunteers.naming import as_misnamed
from steelyard.tables.table import Table
from steelyard.targets.merging import Mergeable
from steelyard.words import counted, number, percent, quoted

VANISHING = 1e-6
"""A propensity this far below the usual one, or this near to 1, has run to its limit."""
_MOST_SHOWN = 3


def _by_odds(where: Address) -> Fix:
    return setting("Use the odds", (*where, "method"), "odds", "Pseudo-weights were made by the odds.")


def _require_rows(own: Floats, theirs: Floats) -> None:
    if not (own.any() and theirs.any()):
        owner = "reference survey" if own.any() else "volunteers"
        raise refusal("no-weights", f"Dropping blanks leaves no row of the {owner}. Choose another rule for them.")


def check_covered(model: Model, table: Table, own: Floats, theirs: Floats, where: Address) -> None:
    """Check that each category of the reference survey has volunteers, from whom an outcome can be predicted."""
    _require_rows(own, theirs)
    by_cell, problems = [model.cells.add_up(values) for values in (own, theirs)], []
    for position, (term, block) in enumerate(zip(model.terms, model.matrix.blocks, strict=False)):
        ours, sizes = (replace(block, values=None).totals(values) for values in by_cell)
        labels, keys = list(model.categories[position]), list(model.categories[position].values())
        place = (*where, "terms", position)
        categories = Mergeable(place, term.name, term.merge, labels, keys, ours, ours, sizes)
        of_term = []
        for at in np.flatnonzero((ours == 0) & (sizes > 0))[:_MOST_SHOWN].tolist():
            message = (
                f"No volunteer is in {term.name} {quoted(labels[at])}, so the outcome cannot be predicted for that "
                "part of the reference survey. Merge it with another category, or recode it."
            )
            fixes = tuple(categories.with_neighbours(at))
            of_term.append(Problem("category-without-volunteers", message, place, fixes, subject=labels[at]))
        problems += as_misnamed(of_term, term, table, own, theirs)
    if problems:
        raise Refusal(*problems)


def check_categories(
    spec: PseudoWeights, model: Model, table: Table, own: Floats, theirs: Floats, where: Address
) -> None:
    """Check that the model's categories occur in both samples.

    `own` and `theirs` are the weights of the volunteers and of the reference survey.
    """
    _require_rows(own, theirs)
    is_capped = spec.method == "pseudo-likelihood"
    if is_capped and own.sum() >= theirs.sum():
        message = (
            f"The reference survey's weights add up to {number(theirs.sum())} and the volunteers' to "
            f"{number(own.sum())}. Pseudo-likelihood needs reference weights that add up to the population. Choose "
            "them on the Design page, or use the odds."
        )
        raise refusal("reference-too-small", message, (*where, "method"), [_by_odds(where)])
    by_cell, problems = [model.cells.add_up(values) for values in (own, theirs, (own > 0) * 1.0)], []
    for position, (term, block) in enumerate(zip(model.terms, model.matrix.blocks, strict=False)):
        ours, sizes, rows = (replace(block, values=None).totals(values) for values in by_cell)
        labels, keys = list(model.categories[position]), list(model.categories[position].values())
        place = (*where, "terms", position)
        categories = Mergeable(place, term.name, term.merge, labels, keys, np.minimum(ours, sizes), ours, sizes)
        crowded = is_capped & (ours >= sizes) & (ours > 0) & (term.numeric is None)
        of_term = []
        for at in np.flatnonzero(((ours > 0) != (sizes > 0)) | crowded)[:_MOST_SHOWN].tolist():
            subject, fixes = f"{term.name} {quoted(labels[at])}", categories.with_neighbours(at)
            advice = "Merge it with another category, or recode it if the two samples name it differently."
            if not ours[at]:
                code = "category-without-volunteers"
                found = f"is {percent(sizes[at] / theirs.sum())} of the reference survey, but no volunteer is in it."
            elif not sizes[at]:
                code = "category-not-in-reference"
                found = f"has {counted(int(rows[at]), 'volunteer')}, but the reference survey has nobody in it."
            else:
                code, advice = "reference-too-small", "Merge it with another category, or use the odds."
                found = (
                    f"has {number(ours[at])} volunteers in a population that the reference survey puts at "
                    f"{number(sizes[at])}, so their propensity would reach 1."
                )
                fixes.append(_by_odds(where))
            of_term.append(Problem(code, f"{subject} {found} {advice}", place, tuple(fixes), subject=labels[at]))
        problems += as_misnamed(of_term, term, table, own, theirs)
    if problems:
        raise Refusal(*problems)


def check_fit(
    spec: PseudoWeights, model: Model, fit: ParticipationFit | ProbitFit, own: Floats, theirs: Floats, context: Context
) -> None:
    """An outlier's propensity may vanish too. It is separation if the other rows leave a coefficient open."""
    p, trials = fit.probabilities, model.cells.add_up(own + theirs if spec.method == "odds" else theirs)
    extreme = (p < VANISHING * fit.rate) | (p > 1 - VANISHING)
    if fit.converged:
        if not (extreme & (trials > 0)).any():
            return
        if len(Inverse(model.matrix.gram(trials * ~extreme)).kept) >= fit.rank:
            return
    where, named = (*context.where, "terms"), name_terms(spec.terms)
    fixes = [
        setting(f"Remove {term.name}", (*where, i), None, f"{term.name} was removed from the model of volunteering.")
        for i, term in enumerate(spec.terms[:6])
        if len(spec.terms) > 1
    ]
    advice = "Check that both samples use the same units and codes; otherwise remove a variable, or band it."
    if spec.method == "pseudo-likelihood" and not fit.converged:
        message = (
            f"No propensities between 0 and 1 make the reference survey reproduce the volunteers' totals of {named}, "
            f"since it has too few rows like theirs (separation). {advice}"
        )
        raise refusal("separation", message, where, [_by_odds(context.where), *fixes])
    rows = np.flatnonzero(model.cells.spread(extreme * 1.0) * (own + theirs))
    place = f": the other sample has nobody like {context.survey.table.origin.place(rows)}" if len(rows) else ""
    message = f"The model on {named} tells the two samples apart perfectly (separation){place}. {advice}"
    raise refusal("separation", message, where, fixes)
