"""Ranking auxiliary variables, and choosing them one after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from scipy.special import chdtri

from steelyard.diagnostics.indicators import Auxiliary, Indicators, Score
from steelyard.progress import Progress
from steelyard.project.steps import Term

Criterion = Literal["h3", "h1", "explained"]
Join = Callable[[Sequence[Auxiliary], Auxiliary], Sequence[Auxiliary] | None]
"""The model with one more variable, or None if it cannot take it."""

MOST_STAGES = 8


@dataclass(frozen=True)
class Stage:
    """One model of a forward selection. `term` is the one that was added last."""

    term: Term
    score: Score
    efficiency: float
    beats_chance: bool = False


@dataclass(frozen=True)
class ForwardSelection:
    indicators: Indicators
    criterion: Criterion
    join: Join
    respondents: float
    """Their effective number."""
    noise: float
    """What a column that has nothing to do with response adds to H3², on average."""

    def select(
        self, model: Sequence[Auxiliary], candidates: Sequence[Auxiliary], progress: Progress
    ) -> tuple[list[Stage], list[Stage]]:
        """Return the candidates ranked by what each adds alone, and the stages of a forward selection.

        The first stage is the model as it is.
        """
        path = [Stage(Term(), self.indicators.score(model), self.indicators.efficiency(model))]
        ranking: list[Stage] = []
        while candidates and len(path) <= MOST_STAGES:
            now, trials = path[-1].score, []
            for position, candidate in enumerate(candidates):
                progress.report(f"Choosing variable {len(path)}", position / len(candidates))
                if (wider := self.join(model, candidate)) and (score := self.indicators.score(wider)).rank > now.rank:
                    trials.append((candidate, wider, score))
            if not trials:
                break
            trials.sort(key=lambda trial: -getattr(trial[2], self.criterion))
            if len(path) == 1:
                ranking = [self._stage(now, *trial, progress) for trial in trials]
            # Many categories gain much by chance alone, so a real gain goes first even if it is smaller.
            best = next((trial for trial in trials if self._beats_chance(now, trial[2])), trials[0])
            path.append(self._stage(now, *best, progress))
            model, candidates = best[1], [trial[0] for trial in trials if trial is not best]
        return ranking, path

    def _stage(self, now: Score, last: Auxiliary, model: Sequence[Auxiliary], new: Score, progress: Progress) -> Stage:
        progress.check()
        return Stage(last.term, new, self.indicators.efficiency(model), self._beats_chance(now, new))

    def _beats_chance(self, now: Score, new: Score) -> bool:
        """Return whether the gain from `now` to `new` is more than an unrelated variable would bring.

        With L the upper 5% point of χ² on the added rank, H3² must grow by more than L·noise·(1 + H3²), and R² by more
        than L·(1 − R²) ÷ (respondents − rank). H1 needs both, and must grow itself. The test is rough, and ignores
        clusters.
        """
        limit = float(chdtri(new.rank - now.rank, 0.05))
        of_response = new.h3**2 - now.h3**2 > limit * self.noise * (1 + now.h3**2)
        of_study = (new.explained - now.explained) * (self.respondents - now.rank) > limit * (1 - now.explained) + 1e-9
        of_both = of_response and of_study and new.h1 > now.h1
        return {"h3": of_response, "h1": of_both, "explained": of_study}[self.criterion]
