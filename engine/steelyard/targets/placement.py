"""Only a calibration's targets can count households or be means. Anywhere else such a term is refused."""

from collections.abc import Iterator, Sequence

from steelyard.problems import Problem
from steelyard.project.base import Step
from steelyard.project.steps import Term


def misplaced_terms(steps: Sequence[Step]) -> Iterator[Problem]:
    for position, step in enumerate(steps):
        for key, terms in step:
            if not isinstance(terms, tuple) or (step.calibration is not None and key == "terms"):
                continue
            for index, term in enumerate(terms):
                if isinstance(term, Term) and (term.per or term.unit == "mean"):
                    what = "count households" if term.per else "be a mean"
                    message = (
                        f"Only the targets of a Calibrate step can {what}, so {term.name} cannot be used here. "
                        "Remove it, or move it to such a step."
                    )
                    yield Problem("unused-setting", message, ("steps", position, key, index))
