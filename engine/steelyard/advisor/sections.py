"""Advice in words, tables and charts."""

import numpy as np

from steelyard.advisor.ranking import Advice
from steelyard.diagnostics.selection import Criterion, Stage
from steelyard.exhibits import Chart, Grid, Series, figures, texts

CRITERIA: dict[Criterion, str] = {
    "h3": "Bias removed in general (H3)",
    "h1": "Bias removed from the study variable (H1)",
    "explained": "Variance explained (R²)",
}


def title_of(stage: Stage) -> str:
    return stage.term.name.replace("*", " × ")


def summary(advice: Advice) -> str:
    if not advice.reference:
        text = (
            "To tell what bias a variable would remove, add a totals file or a frame that has it, or keep the "
            "nonrespondents in the sample's file. "
        )
        if advice.study:
            return (
                text + "Meanwhile, these explain most of the study variable. You can add them and type their targets."
            )
        return text + "Meanwhile, choose a study variable to see what explains it."
    if not advice.ranking:
        return "No other column can be used in this step. The reasons are under “Left out”."
    verdict = "Those ticked at first gain" if advice.suggested else "None of them gains"
    text = f"Each variable is the best one to add after those before it, measured against {advice.reference}."
    return " ".join([text, f"{verdict} more than chance would.", *advice.notes])


def selection_charts(advice: Advice) -> list[Chart]:
    rows = ("As it is", *(f"+ {title_of(stage)}" for stage in advice.path[1:]))

    def chart(title: str, axis: str, values: list[float]) -> Chart:
        return Chart(title, axis, "", (Series("", "line", np.array(values), np.arange(len(rows)) * 1.0),), rows)

    gains = [getattr(stage.score, advice.criterion) for stage in advice.path]
    if advice.criterion == "explained":
        gain = chart(CRITERIA["explained"], "Percent", [100 * value for value in gains])
    else:
        gain = chart(f"Bias removed ({advice.criterion.upper()})", "Standard deviations", gains)
    cost = chart("Efficiency left", "Percent", [round(100 * stage.efficiency, 6) for stage in advice.path])
    return [gain, cost] if advice.reference else [gain]


def ranking_grid(advice: Advice) -> Grid:
    stages, now = [advice.path[0], *advice.ranking], advice.path[0].score
    fields = [
        texts("Variable", ["As it is", *(f"+ {title_of(stage)}" for stage in advice.ranking)]),
        figures("New targets", [stage.score.rank - now.rank for stage in stages], "count"),
    ]
    if advice.reference:
        fields.append(figures("Bias, H3", np.round([stage.score.h3 for stage in stages], 3)))
    if advice.reference and advice.study:
        fields.append(figures("Bias, H1", np.round([stage.score.h1 for stage in stages], 3)))
    if advice.study:
        fields.append(figures("Explained, R²", [stage.score.explained for stage in stages], "percent"))
    if advice.reference:
        fields.append(figures("Efficiency", [stage.efficiency for stage in stages], "percent"))
    return Grid("Each variable added alone", tuple(fields))


def left_out_grid(advice: Advice) -> Grid:
    return Grid("Left out", (texts("Column", list(advice.left_out)), texts("Why", list(advice.left_out.values()))))
