"""Targets that are ratios: a known mean, or percentages of a whole whose size is not known.

Σ w·y ÷ Σ w·z = r is met as Σ w·(y − r·z) = 0, which holds in every replicate whatever the sum of its weights.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.block import Block
from steelyard.targets.terms import CodedTerm


def auxiliary(term: CodedTerm) -> Block:
    """Return a term's x: less its known mean, and divided among a household's members, where those apply."""
    block = term.block
    if term.margin.unit == "mean":
        assert block.values is not None
        block = replace(block, values=block.values - np.append(np.nan_to_num(term.margin.goal), 0.0)[block.codes])
    if term.shares is not None:
        block = replace(block, values=block.scaled(term.shares))
    return block


def less_shares_of_whole(term: CodedTerm, targeted: Ints) -> sparse.csr_array:
    """Return −r·z for percentages, as cells × targets."""
    block, groups = term.block, term.groups
    cells = np.flatnonzero(block.codes < block.size)
    parts = np.ones(len(cells)) if term.shares is None else term.shares[cells]
    count = int(groups.max()) + 1
    members = sparse.csr_array((parts, (cells, groups[block.codes[cells]])), (len(block.codes), count))
    loadings = (-term.margin.goal[targeted] / 100, (groups[targeted], np.arange(len(targeted))))
    return sparse.csr_array(members @ sparse.csr_array(loadings, (count, len(targeted))))


def ratios_under(term: CodedTerm, weights: Floats) -> Floats:
    """Return each category's mean or percentage under these weights of the cells."""
    weights = weights if term.shares is None else weights * term.shares
    counts = replace(term.block, values=None).totals(weights)
    if term.margin.unit == "mean":
        return divide(term.block.totals(weights), counts)
    return 100 * divide(counts, sum_by(term.groups, counts, 0)[term.groups])
