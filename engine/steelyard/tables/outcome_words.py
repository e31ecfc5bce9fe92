"""What the name and the values of a column say about the outcome of fieldwork."""

import re

import numpy as np
import pyarrow.compute as pc

from steelyard.project.base import Names
from steelyard.tables.column import Column, as_text

MOST_CODES = 20
NONRESPONSE = r"(?i)refus|\bno[nt]?\W?(contact|respon|interview)|not at home|break\W?off"
INELIGIBLE = r"(?i)ineligible|not eligible|out of scope|vacant|demolished|derelict|non\W?residential|deceased"
UNKNOWN = r"(?i)unknown elig|eligibility (unknown|not known)"
_LOST = re.compile("|".join(one.removeprefix("(?i)") for one in (NONRESPONSE, INELIGIBLE, UNKNOWN)), re.IGNORECASE)
_RESPONSE = re.compile(
    r"(?i)[\W\d]*((fully?|partial(ly)?|partly|complete|completed|proxy) )?"
    r"(interview(ed)?|completed?|partial|respondent|responded|response|productive)( \(.*\)| by .*)?"
)
_NAME = re.compile(
    r"((final|field(work)?|interview|survey|case|call|hh|household) ?)*"
    r"(outcome|disposition|dispo|result ?code|responded|(non)?response ?status)( ?(code|status|final))?"
    r"|(field(work)?|interview|call) ?(status|result)"
)
_VAGUE_NAME = re.compile(r"(final ?)?(status|result|(non)?response)( ?code)?")
_ROWS_SCREENED = 2000


def _is_called(pattern: re.Pattern[str], column: Column) -> bool:
    names = (column.name, column.dictionary.label)
    return any(pattern.fullmatch(re.sub(r"[\W_\d]+", " ", name).strip().casefold()) for name in names)


def is_named_as_outcome(column: Column) -> bool:
    return _is_called(_NAME, column)


def means_response(code: str) -> bool:
    return _RESPONSE.fullmatch(code.replace("_", " ")) is not None


def _means_no_response(code: str) -> bool:
    return _LOST.search(code.replace("_", " ")) is not None


def lost_codes(column: Column) -> Names:
    """Return the codes of nonrespondents and of the ineligible, if the values show this to be a column of outcomes.

    Any question can be answered "Refused" or "Not eligible". So the column's name or its other values must agree.
    """
    if not _has_a_status(column) or not 1 < column.groups[1] <= MOST_CODES:
        return ()
    labels = column.categories.labels
    lost = tuple(filter(_means_no_response, labels))
    beyond_refusal = any("refused" not in code.casefold() for code in lost)
    if is_named_as_outcome(column) or (beyond_refusal and _is_called(_VAGUE_NAME, column)):
        return lost
    statuses = len(lost) + sum(map(means_response, labels))
    return lost if statuses > 1 and 2 * statuses > len(labels) else ()


def _has_a_status(column: Column) -> bool:
    """Screen a column by some of its rows, since a large file has many columns that nothing else reads."""
    texts = list(column.dictionary.value_labels.values())
    if not column.is_stored_as_number:
        rows = np.arange(0, len(column), max(1, len(column) // _ROWS_SCREENED))
        texts += pc.unique(as_text(column.values.take(rows)))[: MOST_CODES + 1].to_pylist()
    return any(text and (_means_no_response(text) or means_response(text)) for text in texts)
