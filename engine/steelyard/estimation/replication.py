"""Running the whole chain on replicates, and the variance that follows."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Mask, divide
from steelyard.design.replicates import Replicates, switch_to
from steelyard.estimation.failed_replicates import Cause, cause_of_failure
from steelyard.estimation.linearization import Variances
from steelyard.estimation.moved_targets import require_moved_targets_met
from steelyard.estimation.statistics import Statistic
from steelyard.problems import Problem, refusal, setting, warning
from steelyard.progress import Progress
from steelyard.project.model import Variance
from steelyard.threads import single_threaded
from steelyard.weighting.batches import Batch, batch_maker
from steelyard.weighting.chain import Weighting

VALUES_AT_ONCE = 1_000_000
VALUES_KEPT = 16_000_000
_MOST_AT_ONCE = 128
_WRITERS = 2
_WHERE = ("variance", "method")


class Relay(Progress):
    """Passes progress and cancellation on to whichever job is running now.

    Steps keep the `Progress` that they were made with, but are repeated for later jobs, each with its own Cancel.
    """

    def __init__(self, to: Progress | None = None) -> None:
        super().__init__()
        self.to, self.is_quiet = to or Progress(), False

    def check(self) -> None:
        self.to.check()

    def report(self, activity: str, fraction: float | None = None) -> None:
        if self.is_quiet:
            self.check()
        else:
            self.to.report(activity, fraction)


@dataclass(frozen=True, eq=False)
class ReplicateWeights:
    """The final weights of the replicates that succeeded, with scales raised to make up for the others."""

    values: Floats
    """The input's rows × replicates."""
    scales: Floats
    problems: list[Problem]


@dataclass(frozen=True)
class Replicated:
    variances: list[Variances]
    gaps: list[int]
    """For each statistic, the most replicates in which one of its figures could not be computed."""
    problems: list[Problem]


class Replication:
    """Repeats every weighting step on each replicate, for variances or for exported weights."""

    def __init__(self, replicates: Replicates, spec: Variance, weighting: Weighting, relay: Relay) -> None:
        self.replicates, self._spec, self._weighting, self._relay = replicates, spec, weighting, relay
        self.failed = 0
        """Known once the replicates have been weighted."""
        self._kept: list[tuple[range, Batch]] = []
        self._cause: Cause | None = None

    def variances(self, statistics: Sequence[Statistic], progress: Progress) -> Replicated:
        """Return each statistic's replicate variance, Σ s·(θᵣ − θ)².

        s is a replicate's scale, θᵣ its estimate and θ the full sample's. Replicates without a value are left out, and
        the sum is multiplied by all scales ÷ the scales of those that remain, in each independent source. The
        nonresponse part cannot be told apart, so it is NaN if a step treats nonresponse. See docs/replicates.md.
        """
        usable = np.zeros(len(self.replicates), dtype=np.bool_)
        by_source = self._scales_by_source()
        sums = [np.zeros((3, len(statistic.domain_of), by_source.shape[1])) for statistic in statistics]
        for chosen, batch in self._batches(progress, keep=True):
            usable[chosen] = batch.succeeded
            if not batch.succeeded.any():
                continue
            weights, own = batch.weights(), by_source[chosen][batch.succeeded]
            for statistic, (squares, covered, gaps) in zip(statistics, sums, strict=True):
                progress.check()
                deviations = statistic.values(weights) - statistic.estimate[:, None]
                known = np.isfinite(deviations)
                squares += np.where(known, deviations, 0.0) ** 2 @ own
                covered += known @ own
                gaps[:, 0] += (~known).sum(axis=1) * np.isfinite(statistic.estimate)
        problems = self._failures(usable, progress)
        share = np.nan if any(step.response for step in self._weighting.steps) else 0.0
        totals = [divide(squares * by_source.sum(axis=0), covered, np.nan).sum(axis=1) for squares, covered, _ in sums]
        variances = [Variances(total, total * share) for total in totals]
        return Replicated(variances, [int(gaps.max(initial=0)) for _, _, gaps in sums], problems)

    def _scales_by_source(self) -> Floats:
        """Return replicates × sources, with each replicate's scale under the source of variance that it measures."""
        sources = self.replicates.sources
        return np.where(sources[:, None] == np.arange(sources.max() + 1), self.replicates.scales[:, None], 0.0)

    @single_threaded()
    def weights(self, progress: Progress, keep: bool = False) -> ReplicateWeights:
        """With `keep`, replicates of no more than `VALUES_KEPT` values need not be weighted again."""
        survey, scales = self._weighting.survey, self.replicates.scales
        values, usable, filled = self._room(), np.zeros(len(scales), dtype=np.bool_), 0
        rows = None if len(survey.kept) == len(survey.original) else survey.kept
        writing: deque[Future[None]] = deque()
        with ThreadPoolExecutor(_WRITERS) as pool:  # batches are laid out while the next is weighted
            for chosen, batch in self._batches(progress, keep):
                usable[chosen] = batch.succeeded
                if len(writing) > _WRITERS:
                    writing.popleft().result()
                start, filled = filled, filled + int(batch.succeeded.sum())
                writing.append(pool.submit(batch.write, values[:, start:filled], rows))
            for written in writing:
                written.result()
        problems = self._failures(usable, progress)
        by_source = self._scales_by_source()
        raised = by_source[usable] @ (by_source.sum(axis=0) / by_source[usable].sum(axis=0))
        return ReplicateWeights(values[:, :filled], raised, problems)

    def _room(self) -> Floats:
        """Return zeros for the input's rows × replicates, or refuse if they are too many.

        Each replicate is contiguous in memory, so neither a data frame nor a file's writer has to copy it.
        """
        rows, count = len(self._weighting.survey.original), len(self.replicates)
        message, where = f"{count:,} replicate weights for {rows:,} rows", ("variance", "replicates")
        if rows * count > limits.REPLICATE_VALUES:
            most = limits.REPLICATE_VALUES // rows
            fixes = [setting(f"Use {most:,}", where, most)] if self._spec.method in ("jackknife", "bootstrap") else []
            message += f" are more than the {limits.REPLICATE_VALUES:,} values allowed. Use fewer replicates."
            raise refusal("too-many-replicates", message, where, fixes)
        try:
            return np.zeros((rows, count), order="F")
        except MemoryError:
            raise refusal("too-many-replicates", f"{message} do not fit in memory. Use fewer.", where) from None

    def _batches(self, progress: Progress, keep: bool) -> Iterator[tuple[range, Batch]]:
        """Yield a few replicates at a time, with their final weights.

        With `keep` they are kept for later if there is room, in batches so small that variances can expand each.
        """
        if self._kept:
            yield from self._kept
            return
        self._relay.to, self._relay.is_quiet = progress, True
        maker, count, made = batch_maker(self._weighting, self.replicates), len(self.replicates), []
        size = len(self._weighting.final) if keep else maker.values_per_replicate
        step = int(np.clip(VALUES_AT_ONCE // size, 1, _MOST_AT_ONCE))
        for start in range(0, count, step):
            progress.report(f"Weighting {count:,} replicates", start / count)
            chosen = range(start, min(start + step, count))
            with np.errstate(invalid="ignore"):
                batch = maker.batch(chosen)
            if keep and maker.values_per_replicate * count <= VALUES_KEPT:
                made.append((chosen, batch))
            yield chosen, batch
        self._kept = made

    def _failures(self, usable: Mask, progress: Progress) -> list[Problem]:
        usable, moved = np.split(usable, [len(usable) - self._weighting.target_errors])
        require_moved_targets_met(bool(moved.all()))
        failed, fixes = int((~usable).sum()), [switch_to("linearization", self._spec)]
        self.failed = failed
        if self._spec.method == "supplied":
            fixes = []
        if failed and self._cause is None:
            self._relay.to, self._relay.is_quiet = progress, True
            self._cause = cause_of_failure(self._weighting, self.replicates, np.flatnonzero(~usable), progress)
        cause = self._cause or Cause()
        advice = cause.text
        if cause.is_bounded and self._spec.method == "bootstrap":
            advice += " The jackknife leaves the weights as they are, and its replicates need less room within bounds."
            fixes.insert(0, switch_to("jackknife", self._spec))
        fixes = [*cause.fixes, *fixes]
        found = f"{failed:,} of {len(usable):,} replicates could not be weighted"
        sources = self.replicates.sources[: len(usable)]
        counts, left = np.bincount(sources), np.bincount(sources, usable)
        if (2 * left < counts).any() or left.sum() < 2:
            raise refusal("failed-replicates", f"{found}, too many for a standard error. {advice}", _WHERE, fixes)
        message = (
            f"{found}. They are left out and the others' scale factors raised to make up, which may understate "
            f"standard errors. {advice}"
        )
        return [warning("failed-replicates", message, _WHERE, fixes)] if failed else []
