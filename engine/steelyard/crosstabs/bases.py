"""Which answers a table leaves out of its base, and the footnotes that say so."""

from collections.abc import Iterator

import numpy as np

from steelyard.arrays import Mask
from steelyard.project.crosstabs import Cells
from steelyard.tables.column import Column
from steelyard.tables.missing import evident_codes, suspect_codes, with_missing
from steelyard.words import listed, quoted


def for_mean(column: Column) -> Column:
    """Return the column with its evident codes for no answer, such as 99 for "Don't know", counted as blank."""
    codes = evident_codes(column)
    return with_missing(column, codes) if codes else column


def base_notes(column: Column, cells: Cells, rows: Mask) -> Iterator[str]:
    """Yield the footnotes of a table of these rows: what it leaves out, and any doubtful code in its mean."""
    labels = column.dictionary.value_labels
    codes, texts = column.distinct
    if unanswered := texts.take(np.unique(codes[rows & column.blank])).to_pylist():
        names = sorted({quoted(labels.get(text, text)) for text in unanswered if text})
        if "" in unanswered:
            names.append("blanks")
        yield f"Left out of the {'mean and its base' if cells == 'mean' else 'base'}: {listed(names, 10)}."
    if cells == "mean" and (suspects := suspect_codes(column)):
        shown = listed(f"{code} ({quoted(labels[code])})" if code in labels else code for code in suspects)
        yield f"Caution: the mean includes {shown}, which may stand for no answer."
