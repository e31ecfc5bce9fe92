"""Scenarios for the other distances, terms, statistics and variance methods."""

from coverage_study.populations import MANY, USUAL, firms, people
from coverage_study.samplers import households, poisson, simple, two_stage, volunteers, with_nonresponse
from coverage_study.scenario import Line, Scenario, project, rake

MEAN, INCOME = Line("mean"), Line("mean income", stem="income")
WEIGHTED = {"weight": "d"}


def scenarios():
    return distances() | statistics() | terms() | variance_methods()


def distances():
    mild, many = volunteers(300, 0.4), rake(MANY)
    found = {
        name: Scenario(mild, project({**many, "distance": name}), [MEAN]) for name in ("linear", "empirical-likelihood")
    }
    for name, more in (("sinh", {}), ("logit", {"bounds": [0.02, 8]})):
        found[name] = Scenario(simple(300), project({**many, "distance": name, **more}, design=WEIGHTED), [MEAN])
    return found


def statistics():
    ratios = [
        Line("ratio", "ratio", denominator="hours"),
        Line("ratio, skewed denominator", "ratio", denominator="assets"),
        Line("totals, 25 rows", "total", by="trade"),
        Line("income totals, 100 rows", "total", "income", "region"),
    ]
    sales = [Line("total", "total", "sales"), Line("mean", stem="sales")]
    return {
        "ratios-totals": Scenario(volunteers(500, 0.4), project(rake(USUAL)), ratios),
        "poisson": Scenario(poisson, project(design={**WEIGHTED, "poisson": True}), sales, firms),
    }


def counts(frame, *columns):
    targets = {"*".join(map(str, key)): int(n) for key, n in frame[list(columns)].value_counts().items()}
    return {"by": list(columns), "unit": "count", "targets": targets}


def terms():
    everyone, mild = people(), volunteers(300, 0.4)
    homes = everyone.drop_duplicates("home")
    separate = [counts(everyone, "region", column) for column in ("sex", "age", "educ")]
    means = [{"numeric": c, "unit": "mean", "targets": {"": float(everyone[c].mean())}} for c in ("hours", "assets")]
    of_homes = [{**counts(homes, column), "per": "home"} for column in ("size", "region")]
    usual, persons = rake(USUAL), rake(["agesex", "educ"], same_weight_within="home")
    return {
        "within": Scenario(
            simple(500),
            project({"kind": "calibrate", "within": ["region"], "terms": separate}, design=WEIGHTED),
            [MEAN, Line("mean by group", by="region")],
        ),
        "known-means": Scenario(mild, project({**usual, "terms": usual["terms"] + means}), [MEAN]),
        "household-terms": Scenario(
            households,
            project({**persons, "terms": persons["terms"] + of_homes}, design={**WEIGHTED, "clusters": ["home"]}),
            [
                MEAN,
                Line("mean per household", stem="rent", per="home"),
                Line("the same, 20 households", stem="rent", per="home", by="district"),
            ],
        ),
    }


def variance_methods():
    respondents, published = {"column": "responded", "values": ["1"]}, {"method": "two-phase"}
    groups = {"kind": "nonresponse", "respondents": respondents, "method": "groups", "rates": "unweighted"}
    linear, half = rake(MANY, distance="linear"), with_nonresponse(simple(600))
    areas = {**WEIGHTED, "clusters": ["area"]}
    one_step = {**rake(["sex", "age", "educ", "tenure"], distance="linear"), "respondents": respondents}
    few, as_in_r = rake(["sex", "age", "educ", "origin", "urban"]), {"residual_weights": "input"}
    return {
        "input-residuals": Scenario(volunteers(300, 0.4), project(rake(MANY), variance=as_in_r), [MEAN]),
        "two-phase-groups": Scenario(
            half,
            project({**groups, "by": ["educ"]}, linear, design=WEIGHTED, variance=published),
            [MEAN, Line("mean, 15 rows", by="trade")],
        ),
        "two-phase-one-step": Scenario(
            half, project({**linear, "respondents": respondents}, design=WEIGHTED, variance=published), [MEAN]
        ),
        "two-phase-clusters": Scenario(
            with_nonresponse(two_stage(1, 24, 40)), project(one_step, design=areas, variance=published), [MEAN]
        ),
        "brr": Scenario(
            two_stage(15, 2, 20),
            project(few, design={**areas, "strata": ["district"]}, variance={"method": "brr"}),
            [MEAN, INCOME, Line("mean, 5 scattered areas", by="kind")],
        ),
    }
