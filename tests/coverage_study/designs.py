"""Scenarios for the common designs and chains of steps."""

from coverage_study.populations import MANY, USUAL, firms, people
from coverage_study.samplers import (
    beside_reference,
    households,
    simple,
    systematic_pps,
    two_stage,
    volunteers,
    with_nonresponse,
)
from coverage_study.scenario import COARSE, FEW_CASES, Line, Scenario, project, rake


def scenarios():
    mean, share = Line("mean"), Line("share of 35%", "proportion", "yes")
    usual, few = rake(USUAL), rake(["sex", "age", "educ", "origin", "urban"])
    optin, mild, average = volunteers(1000, 1.0), volunteers(300, 0.4), len(people()) / 1000
    weighted, areas = {"weight": "d"}, {"weight": "d", "clusters": ["area"]}
    trim, untargeted = {"kind": "trim", "cap": 5}, [{"by": [column]} for column in USUAL]
    nonresponse = {"kind": "nonresponse", "respondents": {"column": "responded", "values": ["1"]}}
    groups = {**nonresponse, "method": "groups", "by": ["educ", "tenure"]}
    propensity = {**nonresponse, "method": "propensity", "terms": [{"by": ["educ"]}, {"by": ["tenure"]}]}
    half, chained = with_nonresponse(simple(800)), with_nonresponse(two_stage(1, 20, 40))
    chain = ({**groups, "by": ["tenure"]}, few)
    other = [{"name": "reference", "filters": [{"column": "responded", "values": ["0"]}], "design": weighted}]
    surveyed = {"kind": "calibrate", "reference": "reference", "terms": [{**t, "level": "sample"} for t in untargeted]}
    pseudo = {"kind": "pseudo-weights", "reference": "reference", "terms": untargeted}
    frame = {"frame": "reference.csv", "frame_weight": "d"}
    bootstrap, jackknife = {"method": "bootstrap", "replicates": 100}, {"method": "jackknife"}
    return {
        "plain": Scenario(simple(1000), project(usual, design=weighted), [mean]),
        "leverage": Scenario(mild, project(rake(MANY)), [mean, share]),
        "opt-in": Scenario(optin, project(usual), [mean]),
        "trim-keep": Scenario(optin, project(usual, trim), [mean]),
        "trim-redistribute": Scenario(optin, project(usual, {**trim, "targets": "redistribute"}), [mean]),
        "bounds": Scenario(optin, project({**usual, "weight_bounds": [0.3 * average, 4 * average]}), [mean]),
        "clusters": Scenario(two_stage(1, 14, 40), project(few, design=areas), [mean, share]),
        "cluster-domains": Scenario(
            two_stage(30, 2, 20),
            project(usual, design={**areas, "strata": ["stratum"]}),
            [
                mean,
                Line("mean, 10 scattered areas", by="kind"),
                Line("mean, 2 strata of 2 areas", by="district", band=COARSE),
                Line("difference, 10 areas each", by="kind", versus=0),
            ],
        ),
        "small": Scenario(
            volunteers(500, 0.6),
            project(usual),
            [
                Line("share of 2%", "proportion", "rare", band=FEW_CASES),
                Line("mean, 25 rows", by="trade"),
                Line("share of 10%, 25 rows", "proportion", "tenth", "trade", band=FEW_CASES),
                Line("median, 25 rows", "quantile", by="trade", band=COARSE),
            ],
        ),
        "differences": Scenario(
            optin,
            project(usual),
            [
                Line("means, by education", by="educ", versus=0),
                Line("shares, by education", "proportion", "yes", "educ", 0),
            ],
        ),
        "income": Scenario(
            volunteers(500, 0.4),
            project(usual),
            [Line("mean", stem="income"), Line("median", "quantile", "income"), Line("Gini", "gini", "income")],
        ),
        "wealth": Scenario(
            volunteers(500, 0.4), project(usual), [Line("mean", stem="wealth"), Line("Gini", "gini", "wealth")]
        ),
        "households": Scenario(
            households,
            project(
                rake(["agesex", "educ", "district"], same_weight_within="home"),
                design={**weighted, "clusters": ["home"]},
            ),
            [mean],
        ),
        "pps": Scenario(
            systematic_pps,
            project(design={"probability": "chance", "strata": ["certain"], "population_sizes": ["in_stratum"]}),
            [Line("total", "total", "sales"), Line("mean", stem="margin")],
            firms,
        ),
        "groups": Scenario(half, project(groups, usual, design=weighted), [mean]),
        "propensity": Scenario(half, project(propensity, usual, {**trim, "cap": 3}, design=weighted), [mean]),
        "frame-weight": Scenario(
            beside_reference, project({"kind": "calibrate", "terms": untargeted}, population=frame), [mean]
        ),
        "reference": Scenario(beside_reference, project(surveyed, other_samples=other), [mean]),
        "pseudo-weights": Scenario(beside_reference, project(pseudo, other_samples=other), [mean]),
        "chain": Scenario(chained, project(*chain, design=areas), [mean]),
        "chain-jackknife": Scenario(chained, project(*chain, design=areas, variance=jackknife), [mean]),
        "chain-bootstrap": Scenario(chained, project(*chain, design=areas, variance=bootstrap), [mean]),
        "leverage-bootstrap": Scenario(mild, project(rake(MANY), variance=bootstrap), [mean], runs=300),
    }
