"""The simulated populations, which are the same in every run."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special

COPIES = 8  # Outcomes of one kind differ only in their noise. Pooling them cuts the Monte Carlo error.
MARGINS = {
    "sex": [49, 51],
    "age": [13, 17, 17, 17, 16, 20],
    "educ": [12, 28, 26, 21, 13],
    "origin": [62, 17, 13, 8],
    "tenure": [36, 32, 32],
    "work": [45, 14, 9, 21, 11],
    "party": [33, 31, 26, 10],
}
USUAL = ["sex", "age", "educ", "origin", "region"]  # 22 categories
MANY = ["agesex", "educ", "origin", "tenure", "work", "party", "district", "size"]  # 52 categories


@cache
def people():
    """About 240,000 people, in households, in 1,500 areas of unequal size, in 30 strata."""
    rng = np.random.default_rng(2026)
    homes = np.maximum(rng.lognormal(np.log(65), 0.4, 1500), 25).astype(int)
    area_of_home = np.repeat(np.arange(1500), homes)
    sizes = rng.choice([1, 2, 3, 4], len(area_of_home), p=[0.28, 0.35, 0.17, 0.20])
    home = np.repeat(np.arange(len(sizes)), sizes)
    area, count = area_of_home[home], len(home)
    p = pd.DataFrame({"home": home, "area": area, "size": sizes[home], "stratum": area // 50})
    p["district"], p["region"], p["urban"] = area // 100, area // 300, (area % 5 < 3) * 1
    status = 0.3 * rng.normal(size=1500)[area] + 0.4 * rng.normal(size=len(sizes))[home]
    for column, shares in MARGINS.items():
        score = status * (column in ("educ", "origin", "tenure")) + rng.normal(size=count)
        p[column] = np.searchsorted(np.quantile(score, np.cumsum(shares)[:-1] / 100), score)
    p["agesex"] = 2 * p.age + p.sex
    p["trade"] = rng.integers(20, size=count)  # Small domains that no step knows of
    p["kind"] = rng.integers(6, size=1500)[area]  # Domains made of whole areas, across strata
    signal = 0.3 * p.educ + 0.15 * p.age + 0.3 * p.sex - 0.2 * p.origin + 0.1 * p.region
    signal = (signal - signal.mean()).to_numpy()
    for k in range(COPIES):
        noise = 0.3 * rng.normal(size=1500)[area] + 0.4 * rng.normal(size=len(sizes))[home]
        noise += 0.866 * rng.normal(size=count)
        p[f"y{k}"] = 50 + 10 * (signal + noise)
        p[f"income{k}"] = 30000 * np.exp(0.7 * (signal + noise))  # A Gini of 0.42
        p[f"wealth{k}"] = 80000 * np.exp(1.2 * (signal + noise))  # A Gini of 0.66
        uniform = special.ndtr(noise)
        for stem, share in (("yes", 0.35), ("tenth", 0.10), ("rare", 0.02)):
            p[f"{stem}{k}"] = (uniform < share * (1 + 0.5 * signal)) * 1
    for k in range(COPIES):
        p[f"rent{k}"] = (600 + 80 * sizes + 150 * rng.normal(size=len(sizes)))[home] + 200 * status
    p["hours"], p["assets"] = rng.gamma(9, 4, count), np.exp(1.2 * (signal + rng.normal(size=count)))
    return p


@cache
def firms():
    """500 firms of skewed size. In a sample of 150 the largest are certain."""
    rng = np.random.default_rng(2027)
    size = rng.lognormal(3, 1, 500)
    chance = np.zeros(500)
    for _ in range(20):
        certain = chance >= 1
        chance = np.where(certain, 1.0, np.minimum(size * (150 - certain.sum()) / size[~certain].sum(), 1.0))
    f = pd.DataFrame({"chance": chance, "certain": certain * 1})
    f["in_stratum"] = f.groupby("certain").chance.transform("size")
    for k in range(COPIES):
        f[f"sales{k}"] = size * rng.gamma(8, 1 / 8, 500)
        f[f"margin{k}"] = rng.normal(10, 3, 500)  # Unrelated to size
    return f
