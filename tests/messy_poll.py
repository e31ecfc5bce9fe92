"""A simulated poll in an SPSS file, with labels, typed percentages, blanks, a merge, trimming and a loose join."""

import numpy as np
import pandas as pd
import pyreadstat

PROJECT = """format = 1
title = "Autumn poll"
[sample]
path = "poll.sav"
id = "id"
design = { weight = "w" }
joins = [{ path = "extra.csv", key = "id" }]

[[variables]]
kind = "blanks"
name = "edu"
rule = "hot-deck"
seed = 41

[[steps]]
kind = "nonresponse"
respondents = { column = "done", values = ["yes"] }
by = ["size"]

[[steps]]
kind = "calibrate"
bounds = [0.2, 5]
terms = [
  { by = ["sex"], unit = "percent", targets = { Woman = 51, Man = 49 } },
  { by = ["age"], unit = "percent", targets = { a18 = 10, a25 = 20, a35 = 35, a55 = 35 }, merge = [["a18", "a25"]] },
  { by = ["edu"], unit = "percent", targets = { "=1+1" = 60, "007" = 39.6 }, rescale = true },
]

[[steps]]
kind = "trim"
cap = 1.9

[variance]
method = "bootstrap"
replicates = 20
seed = 77

[[estimates]]
name = "Vote"
statistic = "proportion"
variable = "vote"
by = ["sex"]
"""
ZERO_WEIGHT_ROW, UNMATCHED_ROWS = 437, (311, 523)
LABELS = {"sex": "Sex", "age": "Age group", "edu": "Education", "size": "Size of town", "vote": "Vote"}


def write_poll(folder, more=""):
    random, n = np.random.default_rng(5), 600
    data = pd.DataFrame(
        {
            "id": [f"person-{i}" for i in range(1, n + 1)],
            "w": np.where(np.arange(1, n + 1) == ZERO_WEIGHT_ROW, 0.0, 1.0),
            "sex": random.choice([1.0, 2.0], n, p=[0.6, 0.4]),
            "age": random.choice(["a18", "a25", "a35", "a55"], n, p=[0.04, 0.16, 0.35, 0.45]),
            "edu": random.choice(["=1+1", "007", ""], n, p=[0.5, 0.45, 0.05]),
            "size": random.choice(["Small", "Large"], n),
            "done": random.choice(["yes", "no"], n, p=[0.8, 0.2]),
            "vote": random.choice(["Left", "Right", "Undecided"], n),
        }
    )
    values = {"sex": {1.0: "Woman", 2.0: "Man"}}
    pyreadstat.write_sav(data, folder / "poll.sav", column_labels=LABELS, variable_value_labels=values)
    keys = [f"person-{i}" for i in range(1, n + 20) if i not in UNMATCHED_ROWS]
    pd.DataFrame({"id": keys, "mode": "web"}).to_csv(folder / "extra.csv", index=False)
    (folder / "poll.steelyard").write_text(PROJECT + more, encoding="utf-8")
    return folder / "poll.steelyard"
