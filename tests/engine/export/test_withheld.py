"""A withheld figure is in no output. The same search must find it in each output of a run without rules."""

import argparse
import contextlib
import io
import re
import shutil
import subprocess
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import steelyard
from steelyard.analysis.analyse import analyse
from steelyard.analysis.comparison import compare
from steelyard.analysis.review import review
from steelyard.crosstabs.layout import lay_out
from steelyard.estimation.release import Flag
from steelyard.export.chapters import outline
from steelyard.export.outline import Figure
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.project.schemes import choose
from steelyard_app.commands import run

PROJECT = """format = 1
sample = { path = "sample.csv", design = { weight = "w" } }
other_schemes = [{ name = "Plain" }]
steps = [{ kind = "calibrate", terms = [{ by = ["sex"], unit = "count", targets = { F = 3000, M = 1000 } }] }]
estimates = [
  { variable = "income", by = ["area"], versus = "City", decompose = ["sex"] },
  { variable = "income", by = ["area"], statistic = "total" },
  { variable = "vote", by = ["area"], statistic = "proportion", versus = "Isle" },
]

[[crosstabs]]
questions = [{ variable = "income", cells = "mean" }, { variable = "vote" }]
banner = [{ columns = ["area"] }]
"""
FORMS = ["--all"] if shutil.which("pdftotext") else ["--word", "--tables"]
NUMBER = re.compile(r"(?<![\w.#])\d[\d,]*\.?\d*%?")


def run_in(folder, rules):
    generator, area = np.random.default_rng(5), np.repeat(["City", "Isle", "Town"], [150, 12, 150])
    is_isle, size = area == "Isle", len(area)
    sample = {
        "area": area,
        "sex": generator.choice(["F", "M"], size),
        "w": generator.uniform(5, 20, size),
        "income": generator.normal(np.where(is_isle, 770_000, 20_000), np.where(is_isle, 90_000, 900)),
        "vote": np.where(generator.random(size) < np.where(is_isle, 0.8, 0.4), "Yes", "No"),
    }
    pd.DataFrame(sample).to_csv(folder / "sample.csv", index=False)
    (folder / "p.steelyard").write_text(PROJECT + rules)
    parser = argparse.ArgumentParser()
    run.configure(parser)
    with contextlib.redirect_stdout(io.StringIO()) as console, contextlib.redirect_stderr(console):
        assert run.execute(parser.parse_args([str(folder / "p.steelyard"), "--out", str(folder / "out"), *FORMS])) == 0
    project = steelyard.load_project(folder / "p.steelyard")
    analysis, result = analyse(project), steelyard.run(project)
    (tables,) = analysis.crosstabs
    layouts = [lay_out(tables, table, project.release) for table in tables.tables]
    chapters = outline(analysis, review(analysis), Progress()).chapters
    charts = [part.chart for chapter in chapters for part in chapter.parts if isinstance(part, Figure)]
    drawn = (values for chart in charts for one in chart.series for values in (one.x, one.low, one.high))
    outputs = {path.name: text_of(path) for path in (folder / "out").iterdir() if path.name != "weights.csv"}
    outputs |= {
        "console": console.getvalue(),
        "charts": " ".join(str(value) for values in drawn if values is not None for value in values),
        "copied": " ".join(cell for layout in layouts for row in layout.as_text() for cell in row),
        "python": result.estimates.to_csv(sep=" ") + result.crosstabs.to_csv(sep=" "),
    }
    return SimpleNamespace(analysis=analysis, result=result, layouts=layouts, outputs=outputs)


def text_of(path):
    if path.suffix == ".pdf":
        return subprocess.run(["pdftotext", path, "-"], capture_output=True, encoding="utf-8", check=True).stdout
    if not zipfile.is_zipfile(path):
        text = path.read_text("utf-8")
        return text.replace(",", " ") if path.suffix == ".csv" else re.sub(r"<[^>]*>", " ", text)
    with zipfile.ZipFile(path) as book:
        parts = (book.read(name).decode() for name in book.namelist() if name.endswith(".xml"))
        return re.sub(r"<[^>]*>", " ", " ".join(parts))


def found_in(text, secrets):
    """The numbers of four digits or more (three in a percentage) that are a secret, rounded to as many places."""
    found = set()
    for token in set(NUMBER.findall(text)):
        digits = token.rstrip("%").replace(",", "")
        if len(digits.replace(".", "").strip("0")) < (3 if token.endswith("%") else 4):
            continue
        tolerance = max(0.5 * 10.0 ** -len(digits.partition(".")[2]), 1e-9 * float(digits))
        if any((np.abs(scale * secrets - float(digits)) <= tolerance).any() for scale in (1, 100)):
            found.add(token)
    return found


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run_in(tmp_path_factory.mktemp("plain"), "")


@pytest.fixture(scope="module")
def ruled(tmp_path_factory):
    return run_in(tmp_path_factory.mktemp("ruled"), "[release]\nminimum_base = 30\n")


@pytest.fixture(scope="module")
def leaks(plain):
    """A search for the island's figures under the final, design and equal weights, and all that is made from them.

    A rounded number is passed over if it is also that of another area.
    """
    project = plain.analysis.project
    by_design = choose(project, "Plain")
    unweighted = by_design.model_copy(update={"sample": type(project.sample)(path=project.sample.path)})
    found = pd.concat(steelyard.run(one).estimates for one in (project, by_design, unweighted))
    values = found[["estimate", "se", "ci_low", "ci_high", "cv", "variance_corrected"]].abs().to_numpy()
    is_isle = found.domain.str.contains("Isle").to_numpy()
    return lambda text: found_in(text, values[is_isle]) - found_in(text, values[~is_isle])


def test_no_output_holds_a_withheld_figure(plain, ruled, leaks):
    assert {"estimates.csv", "report.html", "report.docx", "tables.xlsx", "crosstabs.xlsx"} <= ruled.outputs.keys()
    assert {name: found for name, text in ruled.outputs.items() if (found := leaks(text))} == {}
    assert {name for name, text in plain.outputs.items() if not leaks(text)} == {"diagnostics.json"}


def test_the_other_figures_are_untouched(plain, ruled):
    before, after = plain.result.estimates, ruled.result.estimates
    is_isle = before.domain.str.contains("Isle")
    pd.testing.assert_frame_equal(before[~is_isle], after[~is_isle])
    assert set(after.flag[is_isle]) == {"withheld"}
    assert after.n.equals(before.n)
    assert ruled.result.diagnostics["release"]["withheld"] == {"estimates": is_isle.sum(), "cells": 3}


def test_no_letter_or_test_of_means_speaks_of_a_withheld_figure(plain, ruled):
    before, after = plain.layouts[0], ruled.layouts[0]
    assert before.lines[0].letters[2] == "AC"
    assert (after.lines[0].text(2), after.lines[0].flags[2]) == ("†", Flag.WITHHELD)
    assert not any("B" in letters for layout in ruled.layouts for line in layout.lines for letters in line.letters)
    assert "area: not tested. A mean is withheld." in after.notes


def test_readers_are_told_that_it_is_not_disclosure_control(ruled):
    for name in ("report.html", "tables.xlsx", "crosstabs.xlsx", "copied"):
        assert "not disclosure control" in ruled.outputs[name]


def test_the_balance_table_does_not_stand_in_for_a_withheld_figure(plain):
    def balance(rules):
        settings = {"estimates": [{"variable": "income"}], "crosstabs": [], "release": rules}
        project = Project(**plain.analysis.project.model_dump() | settings)
        return str([one for one in review(analyse(project)).diagnostics if one.title == "Balance"])

    assert "income" in balance({})
    assert "income" not in balance({"minimum_base": 1000})


def test_an_overall_figure_is_withheld_under_every_scheme(plain):
    """With equal weights the other scheme has a larger effective base, and would pass on its own."""
    settings = {
        "estimates": [{"variable": "income", "by": ["sex"], "overall": True}],
        "crosstabs": [],
        "release": {"minimum_base": 260, "base": "effective"},
    }
    project = Project(**plain.analysis.project.model_dump() | settings)
    assert not analyse(choose(project, "Plain")).estimates[0].overall.is_withheld.any()
    *_, grid = compare(analyse(project), Progress()).sections[2].exhibits
    assert np.isnan(grid.fields[2].values).all()


@pytest.mark.parametrize("banner", [[], [{"columns": ["wave"]}]])
@pytest.mark.parametrize(("minimum", "is_shown"), [(20, True), (21, False)])
def test_no_change_is_made_from_a_weak_figure_of_the_wave_before(banner, minimum, is_shown):
    sample = pd.DataFrame({"wave": [1] * 20 + [2] * 90, "y": np.r_[np.arange(20), 100 + np.arange(90)]})
    tables = {"questions": [{"variable": "y"}], "cells": "mean", "wave": "wave", "banner": banner}
    cells = steelyard.run(Project(crosstabs=[tables], release={"minimum_base": minimum}), sample).crosstabs
    assert cells.change.notna().any() == is_shown
    assert cells.estimate.iloc[-1] == pytest.approx(144.5)
