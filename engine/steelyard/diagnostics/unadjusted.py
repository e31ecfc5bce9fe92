"""Warning of nonrespondents and ineligible units that are weighted as if they had responded."""

from collections.abc import Iterator

import numpy as np

from steelyard.design.household_columns import households_if_any
from steelyard.diagnostics.candidates import used_by
from steelyard.problems import Fix, Problem, before, warning
from steelyard.steps.rosters import design_household
from steelyard.tables.outcome_column import outcome_without
from steelyard.tables.outcome_words import lost_codes
from steelyard.weighting.chain import Weighting
from steelyard.words import counted, listed, quoted


def weighted_nonrespondents(weighting: Weighting) -> Iterator[Problem]:
    """Warn if a column marks rows as refusals or the like, they have weights, and no step asks who responded."""
    if any(spec.codes_outcomes or spec.treats_nonresponse for spec in weighting.specs):
        return
    survey, used = weighting.survey, used_by(weighting.specs)
    for name, column in survey.table.columns.items():
        if name in used or not (lost := lost_codes(column)):
            continue
        labels = column.categories.labels
        counts = np.bincount(column.categories.codes[weighting.final != 0], minlength=len(labels) + 1)
        weighted = {code: int(count) for code, count in zip(labels, counts, strict=False) if count and code in lost}
        if not weighted:
            continue
        household = design_household(survey)
        households = households_if_any(survey, household)
        steps = outcome_without(column, lost).steps(household if households and households.agree_on(column) else None)
        edits = tuple((("steps", before(position)), step) for position, step in enumerate(steps))
        message = (
            f"{counted(sum(weighted.values()), 'row')} with {name} {listed(map(quoted, weighted), 20, 'or')} got a "
            "weight like any respondent. If those did not take part, adjust for nonresponse or filter them out."
        )
        yield warning("weighted-nonrespondents", message, ("steps",), [Fix("Adjust for nonresponse", edits)])
        return
