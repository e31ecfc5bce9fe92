"""A simulated survey with what the examples lack: labels, blanks, crossed domains, and names too long for a sheet."""

import numpy as np
import pandas as pd
import pyreadstat

PROJECT = """
format = 1
sample = { path = "labelled.sav" }
population = { size = 1000 }

[[steps]]
kind = "calibrate"
distance = "raking"
terms = [
    { by = ["sex"], unit = "percent", targets = { Woman = 52, Man = 48 } },
    { by = ["area"], unit = "percent", targets = { North = 30, South = 70 } },
]

[[variables]]
kind = "blanks"
name = "area"
rule = "ignore"

[[other_schemes]]
name = "Unweighted"

[[estimates]]
statistic = "mean"
variable = "income_of_the_household"
by = ["sex", "age"]

[[estimates]]
statistic = "mean"
variable = "income_of_the_household"
by = ["sex"]

[[estimates]]
statistic = "proportion"
variable = "rating"

[[estimates]]
statistic = "quantile"
variable = "age"

[[estimates]]
statistic = "mean"
variable = "age"
by = ["sex"]
versus = "Woman"
decompose = ["rating"]
"""


def write_labelled(folder):
    row = np.arange(400)
    frame = pd.DataFrame(
        {
            "sex": 1.0 + row % 2,
            "age": 20.0 + row // 2 % 20,
            "area": np.where(row % 13 == 0, np.nan, 1.0 + (row % 7 < 3)),
            "rating": 1.0 + row % 3,
            "income_of_the_household": 100.0 + row * 37 % 101,
        }
    )
    values = {"sex": {1: "Woman", 2: "Man"}, "area": {1: "North", 2: "South"}, "rating": {1: "Poor", 3: "Good"}}
    labels = ["Gender", "Age in years", "Where you live", "Your rating", "Income"]
    pyreadstat.write_sav(frame, folder / "labelled.sav", column_labels=labels, variable_value_labels=values)
    (folder / "labelled.steelyard").write_text(PROJECT, encoding="utf-8")
    return folder / "labelled.steelyard"
