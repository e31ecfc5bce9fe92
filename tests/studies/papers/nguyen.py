"""Nguyen, Burke and Murphy (2016), four labour-force weighting schemes, on a simulated population

Their census extract is not public. Its shares by status follow from their appendix, as √MSE ÷ CV under NR1. Their 12%
of foreign nationals are split in proportion to p(1 − p) ÷ MSE for the unemployed. Ages and their bearing on status are
invented. NR3 is all but NR1, and NR4 and NR5 need household types and towns, so those three are left out.

Status does not depend on sex here, so 288 + 20 cells gain nothing over 288 within a nationality, unlike in the paper.
"""

import numpy as np
import pandas as pd

from simulated import calibrate, project
from studies import labour_force
from studies.harness import Figure, Finding, estimates, repeat
from studies.labour_force import NATIONALITIES, SCHEMES
from studies.resampled import average, below, within

OLD, CURRENT, MODIFIED, RAKING = ORDER = ("288 cells", "288 + 20 cells", "288 + 40 cells", "Raking on 33 margins")
DOMAINS = ("Everyone", *NATIONALITIES)
STATUSES = ("Employed", "Unemployed", "Inactive")
SHARES = np.array([88, 2.9, 1.3, 4.0, 3.8]) / 100
STATUS_SHARES = np.array(
    [[50.0, 11.2, 38.9], [47.3, 13.3, 39.4], [63.8, 8.5, 27.6], [67.0, 19.7, 13.8], [46.9, 15.9, 37.5]]
)
AGE_PROFILE = np.array([[25, 15, 60], [70, 14, 16], [52, 12, 36], [7, 1, 92]])  # from 15, 25, 50 and 65
REGIONAL_NONRESPONSE = np.array([24.10, 16.64, 27.30, 26.54, 22.70, 23.22, 18.45, 19.20]) / 100
AREAS_PER_REGION, SAMPLE_SIZE = 79, 25_000
PUBLISHED = {  # MSE and then CV, each with a row for each domain and its schemes in ORDER
    "NR1": (
        ".30 .30 .30 .30, .36 .36 .35 .36, 10.97 10.91 10.01 10.79, 23.50 22.89 18.70 23.32, "
        "6.46 6.42 6.28 6.41, 8.31 8.21 7.15 8.24",
        "3.76 3.77 3.75 3.76, 4.22 4.22 4.20 4.20, 20.68 20.64 20.11 20.56, 37.28 36.95 35.10 37.16, "
        "18.42 18.31 18.14 18.32, 17.18 17.10 16.37 17.13",
    ),
    "NR2": (
        ".31 .31 .31 .31, .38 .38 .37 .38, 11.77 11.69 10.43 11.63, 24.11 23.59 19.21 23.96, "
        "6.85 6.77 6.62 6.78, 8.76 8.64 7.39 8.72",
        "3.81 3.81 3.80 3.80, 4.27 4.28 4.24 4.26, 21.37 21.34 20.63 21.28, 37.99 37.78 35.89 37.93, "
        "19.15 19.00 18.77 19.06, 17.51 17.43 16.63 17.45",
    ),
    "NR6": (
        ".30 .30 .30 .29, .49 .36 .34 .36, 14.20 13.25 11.51 13.41, 27.79 27.38 22.35 27.88, "
        "8.78 8.61 8.48 8.65, 10.52 10.24 8.90 10.18",
        "3.67 3.70 3.69 3.71, 4.12 4.11 4.07 4.12, 22.13 21.95 21.26 21.98, 40.70 40.51 38.63 40.67, "
        "21.41 21.24 20.99 21.36, 18.74 18.59 17.78 18.58",
    ),
    "NR6, segregated": (
        ".28 .28 .28 .28, .50 .32 .30 .31, 14.98 13.97 11.92 14.21, 27.83 27.55 22.15 27.80, "
        "8.94 9.05 8.79 9.03, 10.91 10.78 9.23 10.70",
        "3.71 3.74 3.74 3.74, 4.14 4.05 4.00 4.03, 22.66 22.49 21.74 22.53, 40.82 40.74 38.49 40.77, "
        "21.42 21.48 21.02 21.43, 19.02 18.92 17.92 18.92",
    ),
}


def population(rng):
    """The example's people, with spare foreign households made Irish and a new status for those aged 15 or over."""
    people = labour_force.population(rng)
    people = people.astype(dict.fromkeys(("region", "sex", "age", "age2", "age4"), "category"))
    nation = pd.Index(NATIONALITIES).get_indexer(people.nationality)
    stays = (
        rng.random(people.household.max() + 1)[people.household] < (SHARES * len(nation) / np.bincount(nation))[nation]
    )
    nation = np.where(stays, nation, 0)
    band = np.digitize(people.age.cat.codes, [3, 5, 10, 13]) - 1
    adult, status = band >= 0, np.full(len(people), -1)
    for k, shares in enumerate(STATUS_SHARES):
        own = adult & (nation == k)
        ages, chances = np.bincount(band[own]), AGE_PROFILE * 1.0
        for _ in range(100):  # scale the profile's odds to the nationality's shares
            chances *= shares / (ages @ chances)
            chances /= chances.sum(axis=1, keepdims=True)
        status[own] = rng.multinomial(1, chances[band[own]]).argmax(axis=1)
    return people.assign(
        nationality=pd.Categorical.from_codes(nation, NATIONALITIES), status=pd.Categorical.from_codes(status, STATUSES)
    )


def true_shares(people):
    counts = pd.crosstab(people.nationality, people.status).to_numpy()
    counts = np.vstack([counts.sum(axis=0), counts])
    return 100 * counts / counts.sum(axis=1, keepdims=True)


def summaries(people, truth):
    yield Figure("Population: foreign nationals %", 100 * (people.nationality != "Irish").mean(), 12)
    sampled = len(people) * 8 * AREAS_PER_REGION * 15 / (labour_force.AREAS * labour_force.HOUSEHOLDS)
    yield Figure("Expected sample size ÷ 1,000", sampled / 1000, SAMPLE_SIZE / 1000)
    for nationality, measured, implied in zip(NATIONALITIES, truth[1:], STATUS_SHARES, strict=True):
        for status, value, share in zip(STATUSES, measured, implied, strict=True):
            yield Figure(f"Population, {nationality}: {status.lower()} % (implied)", value, share)


def under(scenario, people):
    """With the scenario's response rates. Segregation gathers each region's foreign households in their own areas."""
    foreign = (people.nationality != "Irish").to_numpy()
    if scenario.endswith("segregated"):
        homes = people.assign(foreign=foreign).drop_duplicates("household")
        places = np.empty(len(homes), int)
        places[np.lexsort((homes.foreign, homes.area % 8))] = np.argsort(homes.area.to_numpy() % 8, kind="stable")
        household = places[people.household]
        people = people.assign(household=household, area=household // labour_force.HOUSEHOLDS)
    rates = {"NR1": 0.2, "NR2": REGIONAL_NONRESPONSE[people.area % 8], "NR6": np.where(foreign, 0.39, 0.17)}
    return people.assign(response=1 - rates[scenario[:3]])


def plan(people, scheme):
    counts = {by: people[list(by)].value_counts() for by in SCHEMES[scheme]}
    terms = [
        {"by": by, "unit": "count", "targets": {"*".join(cell): count for cell, count in cells.items()}}
        for by, cells in counts.items()
    ]
    return project(
        calibrate(*terms, distance="raking"),
        design={"weight": "weight", "strata": ["region"], "clusters": ["area"]},
        estimates=[{"statistic": "proportion", "variable": "status", "by": by} for by in ([], ["nationality"])],
    )


def simulate(people, plans, runs, seed):
    """Percentages and their standard errors by run, scheme, domain and status, less the samples that are refused."""

    def percentages(results):
        found = {
            (domain or "Everyone", status): (100 * share, 100 * se)
            for one in results
            for domain, status, share, se in zip(one.domain, one.category, one.estimate, one.se, strict=True)
        }
        return [[found[domain, status] for status in STATUSES] for domain in DOMAINS]

    def run(rng):
        sample = labour_force.respondents(people, rng, AREAS_PER_REGION)
        results = [estimates(one, sample) for one in plans.values()]
        return None if None in results else [percentages(one) for one in results]

    return np.array([one for one in repeat(run, runs, seed) if one is not None])


def relative(measure, scheme, other):
    """The ratio of two schemes' measures, averaged over the four foreign groups."""
    return (measure[scheme][:, 2:] / measure[other][:, 2:]).mean(axis=1)


def modified_is_best(name, measure):
    holds = all(below(relative(measure, MODIFIED, other), 1) for other in (OLD, CURRENT, RAKING))
    return f"288 + 40 cells give foreign nationals the lowest {name}", holds


def findings(mse, estimated):
    yield modified_is_best("estimated variance", estimated)
    yield (
        "for foreign nationals, the estimated variance is within 10% of the MSE",
        all(within((estimated[scheme] / mse[scheme])[:, 2:].mean(axis=1), 0.9, 1.1) for scheme in ORDER),
    )


def finer_findings(mse, cv):
    """Those that a short study has too few runs to show."""
    yield modified_is_best("MSE", mse)
    yield modified_is_best("CV", cv)
    yield (
        "for everyone, the schemes' MSEs are within 4% of each other",
        all(within(mse[a][:, 0] / mse[b][:, 0], 0, 1.04) for a in mse for b in mse),
    )
    yield "288 + 20 cells beat 288 for foreign nationals", below(relative(mse, CURRENT, OLD), 1)
    yield "raking beats 288 cells for foreign nationals", below(relative(mse, RAKING, OLD), 1)
    yield "raking is within 2% of 288 + 20 cells for them", within(relative(mse, RAKING, CURRENT), 0.98, 1.02)


def study(short):
    people = population(np.random.default_rng(2016))
    truth, runs = true_shares(people), 50 if short else 900
    yield from summaries(people, truth)
    plans = {scheme: plan(people, scheme) for scheme in ORDER}
    for scenario in ["NR6"] if short else PUBLISHED:
        results = simulate(under(scenario, people), plans, runs, seed=2016 + list(PUBLISHED).index(scenario))
        shares, errors = np.moveaxis(results, -1, 0)
        yield Figure(f"{scenario}: samples refused %", 100 * (1 - len(results) / runs), 1)
        mse, cv, estimated = {}, {}, {}
        for k, scheme in enumerate(plans):
            mean, square = average(shares[:, k]), average((shares[:, k] - truth) ** 2)
            variance = (square - (mean - truth) ** 2) * len(results) / (len(results) - 1)
            mse[scheme], cv[scheme] = square.sum(axis=2), 100 * (np.sqrt(variance) / mean).sum(axis=2)
            estimated[scheme] = average(errors[:, k] ** 2).sum(axis=2)
        for name, measure, table in zip(("MSE", "CV %"), (mse, cv), PUBLISHED[scenario], strict=True):
            for k, (domain, row) in enumerate(zip(DOMAINS, table.split(","), strict=True)):
                for scheme, printed in zip(ORDER, map(float, row.split()), strict=True):
                    yield Figure(f"{scenario}, {domain}, {scheme}: {name}", measure[scheme][0, k], printed)
        for name, holds in (*findings(mse, estimated), *(() if short else finer_findings(mse, cv))):
            yield Finding(f"{scenario}: {name}", holds)
