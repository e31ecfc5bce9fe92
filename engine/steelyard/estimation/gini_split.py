"""The Gini coefficient split by subgroup (Ogwang 2016), with weights."""

from dataclasses import dataclass

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.estimation.statistics import Domains, Statistic
from steelyard.gradient import Gradient
from steelyard.problems import refusal
from steelyard.tables.derive import BLANK_LABEL
from steelyard.tables.table import Cells

WHOLE_PARTS = ("Within groups", "Between groups", "Overlap")
GROUP_PARTS = ("Contribution", "Within", "Between", "Overlap", "Share of the total", "Elasticity")
MOST_GROUPS = 100
_NO_INEQUALITY = 1e-12


def _balance(ranks: Ints, amounts: Floats) -> Floats:
    """Return for each row the amount in the rows of lower rank less that in the rows of higher rank."""
    tied = sum_by(ranks, amounts, int(ranks.max()) + 1)
    running = np.cumsum(tied, axis=0)
    return np.asarray(2 * running - tied - running[-1])[ranks]


def _order_of_means(amounts: Floats, sizes: Floats) -> Floats:
    """Return the sign of group j's mean less group k's, at [j, k]. Means that differ only by rounding are tied."""
    means = divide(amounts, sizes)
    first, second = means[:, None], means[None, :]
    return np.where(np.isclose(first, second, rtol=1e-12, atol=0), 0.0, np.sign(first - second))


@dataclass(frozen=True, eq=False)
class _Domain:
    """One domain's rows, with their values, the ranks of those, and their groups."""

    rows: Ints
    y: Floats
    ranks: Ints
    groups: Ints
    members: list[Ints]
    """Each group's positions in `rows`."""

    def parts(self, weights: Floats) -> Floats:
        """Return groups × `GROUP_PARTS` × replicates, from these rows' weights."""
        count, amounts = len(self.members), weights * self.y[:, None]
        sizes, totals = (sum_by(self.groups, values, count) for values in (weights, amounts))
        total = np.where(totals.sum(axis=0) > 0, totals.sum(axis=0), np.nan)
        scale = divide(np.ones(len(total)), sizes.sum(axis=0) * total, np.nan)
        contribution = scale * sum_by(self.groups, amounts * _balance(self.ranks, weights), count)
        inside = [(amounts[own] * _balance(self.ranks[own], weights[own])).sum(axis=0) for own in self.members]
        within = scale * np.array(inside)
        between = scale * totals * np.einsum("jkr,kr->jr", _order_of_means(totals, sizes), sizes)
        gini, share = contribution.sum(axis=0), totals / total
        elasticity = contribution / np.where(np.abs(gini) > _NO_INEQUALITY, gini, np.nan) - share
        return np.stack([contribution, within, between, contribution - within - between, share, elasticity], axis=1)

    def _pair_slopes(self, weights: Floats, group: int) -> Floats:
        """Return the derivatives of the pair sums behind a group's contribution, within and between, as rows × 3.

        Each sum is Σ wᵢyᵢ·wₖ·sᵢₖ over i in the group, with s a sign. A weight enters it both as wᵢ and as wₖ.
        """
        is_own, amounts = self.groups == group, weights * self.y
        sizes, totals = (sum_by(self.groups, values, len(self.members)) for values in (weights, amounts))
        signs = _order_of_means(totals, sizes)[group]
        as_other = -_balance(self.ranks, amounts * is_own)
        contribution = is_own * self.y * _balance(self.ranks, weights) + as_other
        within = is_own * (self.y * _balance(self.ranks, weights * is_own) + as_other)
        between = is_own * self.y * (signs @ sizes) + totals[group] * signs[self.groups]
        return np.column_stack([contribution, within, between])

    def slopes(self, weights: Floats, wanted: Ints) -> Floats:
        """Return the derivatives of these of the domain's figures by its rows' weights."""
        parts = self.parts(weights[:, None])[:, :, 0]
        size, total = weights.sum(), weights @ self.y
        of_scale = 1 / size + self.y / total
        groups, kinds = np.divmod(wanted - len(WHOLE_PARTS), len(GROUP_PARTS))
        found, whole = np.zeros((len(weights), len(wanted))), np.zeros((len(weights), 4))
        gini, elasticities = parts[:, 0].sum(), np.zeros(len(wanted))
        by_gini = 1 / gini if abs(gini) > _NO_INEQUALITY else 0.0
        for group, own in enumerate(parts):
            three = self._pair_slopes(weights, group) / (size * total) - np.outer(of_scale, own[:3])
            four = np.column_stack([three, three[:, 0] - three[:, 1] - three[:, 2]])
            whole += four
            share = self.y * ((self.groups == group) - own[4]) / total
            chosen = groups == group
            found[:, chosen] = np.column_stack([four, share, three[:, 0] * by_gini - share])[:, kinds[chosen]]
            elasticities[chosen & (kinds == 5)] = own[0] * by_gini**2
        found[:, groups < 0] = whole[:, 1 + wanted[groups < 0]]
        return found - np.outer(whole[:, 0], elasticities)


class GiniSplit(Statistic):
    """In each domain, the `WHOLE_PARTS` of the Gini coefficient G, and then each group's `GROUP_PARTS`.

    With c = w·y ÷ (Σw·Σwy) and R(y) the weight below y less the weight above it, group j contributes Gⱼ = Σ c·R(y) over
    its rows. Its within part takes R among its own rows, its between part takes R of the groups' means, and its overlap
    is the rest. Its elasticity is Gⱼ ÷ G less its share of Σwy.
    """

    def __init__(self, domains: Domains, weights: Floats, y: Floats, groups: Cells) -> None:
        super().__init__(domains, weights)
        names = [*groups.labels, BLANK_LABEL]
        self._each: list[_Domain] = []
        self.names: list[str] = []
        """Each figure's part, and its group if it has one."""
        cell_codes, cell_names, cell_of, counts = np.full(len(y), -1), list[str](), list[int](), []
        for rows in domains.members:
            used, own = np.unique(groups.codes[rows], return_inverse=True)
            if len(used) > MOST_GROUPS:
                message = f"There are {len(used):,} groups; a Gini coefficient can be split over {MOST_GROUPS}."
                raise refusal("too-large", f"{message} Choose coarser groups.")
            members = [np.flatnonzero(own == group) for group in range(len(used))]
            self._each.append(_Domain(rows, y[rows], np.unique(y[rows], return_inverse=True)[1], own, members))
            self.names += [*WHOLE_PARTS, *(f"{part}: {names[code]}" for code in used for part in GROUP_PARTS)]
            cell_codes[rows] = len(cell_names) + own
            cell_of += [-1] * len(WHOLE_PARTS)
            cell_of += [len(cell_names) + group for group in range(len(used)) for _ in GROUP_PARTS]
            cell_names += [names[code] for code in used]
            counts.append(len(WHOLE_PARTS) + len(used) * len(GROUP_PARTS))
        if sum(counts) > limits.ESTIMATES:
            raise refusal("too-large", f"The split has {sum(counts):,} figures; the limit is {limits.ESTIMATES:,}.")
        self.domain_of = np.repeat(np.arange(len(counts)), counts)
        self.cells = Domains(np.where(cell_codes < 0, len(cell_names), cell_codes), cell_names)
        """The groups of each domain."""
        self.cell_of: Ints = np.array(cell_of)
        """Each figure's position in `cells`, or −1 for a part of the whole domain."""

    def values(self, weights: Floats) -> Floats:
        found = []
        for domain in self._each:
            parts = domain.parts(weights[domain.rows])
            found += [parts[:, 1:4].sum(axis=0), parts.reshape(-1, weights.shape[1])]
        return np.vstack(found)

    def scores(self) -> Floats:
        """Each figure has derivatives of its own, which `gradient` gives. These only mark the rows that take part."""
        return self.domains.spread(np.ones(len(self._each)))

    def gradient(self, columns: Ints) -> Gradient:
        found = np.zeros((len(self.weights), len(columns)))
        for position in np.unique(self.domain_of[columns]):
            domain, chosen = self._each[position], np.flatnonzero(self.domain_of[columns] == position)
            wanted = columns[chosen] - np.searchsorted(self.domain_of, position)
            found[np.ix_(domain.rows, chosen)] = domain.slopes(self.weights[domain.rows], wanted)
        return Gradient.of(found)
