"""Replicates for independent samples, of which some bring their own."""

from collections.abc import Sequence

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Ints
from steelyard.design.own_replicates import OwnReplicates
from steelyard.design.replicates import Replicates
from steelyard.problems import refusal
from steelyard.words import listed


class Combined(Replicates):
    """The generated replicates, followed by each supplied set.

    A replicate varies one of these and leaves the other rows at their design weights, so the variances add and every
    set keeps its own count and scales.
    """

    def __init__(self, weights: Floats, generated: Replicates | None, supplied: Sequence[OwnReplicates]) -> None:
        self._weights, self._generated, self._supplied = weights, generated, supplied
        sets: list[Replicates | OwnReplicates] = [generated, *supplied] if generated else [*supplied]
        self._counts = [len(one.scales) for one in sets]
        self.scales = np.concatenate([one.scales for one in sets])
        self.degrees_of_freedom = sum(one.degrees_of_freedom for one in sets)
        described = [replicates.description for own in supplied for _, replicates in own.members]
        self.description = listed([generated.description, *described] if generated else described, 100)
        if len(self) > limits.REPLICATES:
            message = (
                f"The samples have {len(self):,} replicates together, and {limits.REPLICATES:,} are allowed. Use fewer "
                "replicates, or linearisation."
            )
            raise refusal("too-many-replicates", message, ("variance", "method"))

    @property
    def sources(self) -> Ints:
        return np.repeat(np.arange(len(self._counts)), self._counts)

    def design_weights(self, chosen: range) -> Floats:
        weights, first = np.repeat(self._weights[:, None], len(chosen), axis=1), 0
        if self._generated:
            first = len(self._generated)
            if wanted := range(chosen.start, min(chosen.stop, first)):
                weights[:, : len(wanted)] = self._generated.design_weights(wanted)
        for own in self._supplied:
            if wanted := range(max(chosen.start - first, 0), min(chosen.stop - first, len(own.scales))):
                start = first + wanted.start - chosen.start
                for rows, replicates in own.members:
                    weights[rows, start : start + len(wanted)] = replicates.design_weights(wanted)
            first += len(own.scales)
        return weights
