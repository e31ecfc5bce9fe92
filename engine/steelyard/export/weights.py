"""The weights, a row for each input row."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats
from steelyard.export.delimited import write_csv
from steelyard.export.guards import finished, protected
from steelyard.files import replacing
from steelyard.problems import refusal, setting
from steelyard.progress import Progress
from steelyard.tables.column import as_text
from steelyard.words import quoted

_SETTING = ("output", "weight_column")


def weight_columns(analysis: Analysis) -> dict[str, Floats | pa.Array]:
    """The id as it was read (without one, the rows numbered from 1), then the weights and factors."""
    weighting = finished(analysis)
    survey, name = weighting.survey, analysis.project.output.weight_column
    figures = weighting.columns()
    final = figures.pop("final_weight")
    if survey.id is None:
        key, ids = "row", pa.array(np.arange(1, len(final) + 1))
    else:
        key, ids = survey.id.name, survey.id.values
    # SPSS, SAS and Excel tables do not tell names apart by case.
    if key.casefold() in figures or key.casefold() == name.casefold() == "final_weight":
        message = f"The id column {quoted(key)} has the name of a column of weights. Choose another id, or rename it."
        raise refusal("name-taken", message, ("sample", "id"))
    if name.strip().casefold() in ("", key.casefold(), *figures):
        reason = "the weights file has a column of that name already" if name.strip() else "the name is blank"
        raise refusal(
            "name-taken",
            f"The final weight cannot be called {quoted(name)}: {reason}. Choose another name.",
            _SETTING,
            [setting('Call it "final_weight"', _SETTING, None)],
        )
    return {key: ids, **figures, name: final}


def write_weights(analysis: Analysis, path: Path, progress: Progress) -> None:
    if path.suffix.lower() != ".csv":
        raise refusal("unknown-format", f"Weights are written as CSV, so {path.name} needs the ending .csv.")
    with replacing(path, protected(analysis)) as draft:
        draft_weights(analysis, draft, progress)


def draft_weights(analysis: Analysis, draft: Path, progress: Progress) -> None:
    columns = weight_columns(analysis)
    key = next(iter(columns))
    ids: pa.Array = columns[key]
    if not pa.types.is_integer(ids.type):
        columns[key] = as_text(ids)
    write_csv(columns, draft, progress, "Writing the weights")
