"""Telling respondents from nonrespondents."""

import numpy as np

from steelyard.arrays import first_to_differ
from steelyard.problems import located, note, refusal, warning
from steelyard.project.steps import Respondents
from steelyard.steps.protocol import Context, Response
from steelyard.tables.matching import folded, match
from steelyard.tables.rows import require_filled, selected
from steelyard.words import counted, listed, quoted


def find_response(spec: Respondents, context: Context) -> Response:
    where, table = (*context.where, "respondents"), context.survey.table
    sampled = context.incoming != 0
    with located(*where):
        respondents = selected(table, spec, "a respondent") & sampled
        categories = table[spec.column].categories
        if not respondents.any():
            message = (
                f"No row has {spec.column} {listed(map(quoted, spec.values), joiner='or')}, so nobody responded. "
                f"It holds {listed(map(quoted, categories.labels))}; choose among those."
            )
            raise refusal("no-respondents", message)
        units = None
        if spec.unit:
            require_filled(table[spec.unit], "the responding unit", sampled)
            codes, count = units = table[spec.unit].groups
            rows = np.flatnonzero(sampled)
            if (at := first_to_differ(respondents[rows] * 1.0, codes[rows], count)) is not None:
                named = f"{spec.unit} {quoted(table[spec.unit].text(int(rows[at])))}"
                raise refusal(
                    "mixed-unit", f"{named} has both respondents and nonrespondents, so it does not respond as one."
                )
    chosen = set(match(spec.values, categories.labels, categories.aliases).values())
    spellings = {folded(value) for value in spec.values}
    if alike := [label for label in categories.labels if label not in chosen and folded(label) in spellings]:
        message = (
            f"{spec.column} also has {listed(map(quoted, alike))}, which counts as nonresponse. Choose it too if not."
        )
        context.problems.append(warning("similar-status", message, where))
    if blanks := int((categories.blank & sampled & ~respondents).sum()):
        message = f"{spec.column} is blank in {counted(blanks, 'row')}, counted as nonresponse."
        context.problems.append(note("blank-status", message, where))
    return Response(respondents, units)
