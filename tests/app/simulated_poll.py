"""A simulated poll and its targets in files, with the weights that proportional fitting gives them."""

import numpy as np
import pandas as pd
import pyreadstat
import xlsxwriter

MARGINS = {
    "sex": {"Male": 48.5, "Female": 51.5},
    "age": {"18-29": 19.0, "30-44": 25.0, "45-64": 33.0, "65+": 23.0},
    "region": {"North": 21.0, "East": 24.0, "South": 37.0, "West": 18.0},
}
TITLES = {"sex": "Sex", "age": "Age group", "region": "Region"}


def people(rows=600, seed=1):
    random = np.random.default_rng(seed)
    years = random.integers(18, 86, rows)
    return pd.DataFrame(
        {
            "resp_id": np.arange(1001, 1001 + rows),
            "sex": random.choice(list(MARGINS["sex"]), rows, p=[0.42, 0.58]),
            "age": pd.cut(years, [0, 29, 44, 64, 99], labels=list(MARGINS["age"])).astype(str),
            "region": random.choice(list(MARGINS["region"]), rows),
            "income": random.gamma(4, 9000, rows).round(),
        }
    )


def with_design(sample):
    random = np.random.default_rng(2)
    psu = np.arange(len(sample)) // 10 + 1
    weights = {"base_wt": 1.0 + psu % 3 / 2, "final_wt": random.uniform(0.3, 3, len(sample))}
    return sample.assign(stratum=(psu - 1) // 15 + 1, psu=psu, **weights)


def write_spss(sample, path):
    labels = {name: dict(enumerate(margin, 1)) for name, margin in MARGINS.items()}
    codes = {name: sample[name].map({text: code for code, text in labels[name].items()}) for name in labels}
    pyreadstat.write_sav(sample.assign(**codes), path, column_labels=TITLES, variable_value_labels=labels)
    return path


def write_rows(path, rows):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Targets")
        for position, cells in enumerate(rows):
            sheet.write_row(position, 0, cells)
    return path


def stacked_blocks(years=()):
    """A title, then a block with its sum for each variable. The last of the `years` has the figures of `MARGINS`."""
    rows = [["Adult population (simulated), in percent"], []]
    for name, margin in MARGINS.items():
        shares = list(margin.values())
        columns = [np.roll(shares, 1) + np.array([k, -k, 0, 0])[: len(shares)] / 10 for k in range(len(years) - 1)]
        rows.append([TITLES[name], *(years or ["%"])])
        rows += [[label, *figures] for label, *figures in zip(margin, *columns, shares, strict=True)]
        rows += [["Total", *[100] * max(len(years), 1)], []]
    return rows


def raked(sample, margins=MARGINS, start=1.0):
    """With a mean of 1."""
    weights = pd.Series(start, index=sample.index, dtype=float)
    for _ in range(200):
        for name, targets in margins.items():
            weights *= sample[name].map(targets) / weights.groupby(sample[name]).transform("sum")
    return (weights / weights.mean()).to_numpy()


def weights_of(app):
    """With a mean of 1."""
    weighting = app.bench.result.analysis.weighting
    assert weighting is not None, app.bench.problems
    return weighting.final / weighting.final.mean()
