"""Whether the weights are fit to use, in a few sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.diagnostics.spread import Spread
from steelyard.problems import Fix, Problem, before, setting, warning
from steelyard.project.steps import Trim
from steelyard.targets.margin import Margin
from steelyard.targets.plan import Plan
from steelyard.weighting.chain import Weighting
from steelyard.words import counted, listed, number, percent, quoted

LOW_EFFICIENCY = 0.5
"""As a share of the design weights' efficiency."""
LARGE_FACTOR = 8.0
"""As a multiple of the mean factor."""
USUAL_CAP = 5.0
_HEAVY_BLANKS = 2.0
"""As a multiple of the share that the rows had before weighting."""
_BEYOND_CHANCE = 3.0
"""In standard errors of the mean factor of so many rows."""


def doubts(weighting: Weighting, spreads: Sequence[Spread]) -> list[Problem]:
    design, final, found = spreads[0], spreads[-1], []
    cap = "a lower cap" if any(spec.caps_weights for spec in weighting.specs) else "a cap on the weights"
    if final.negative:
        found.append(_negative(weighting, final))
    if final.efficiency < LOW_EFFICIENCY * design.efficiency:
        message = (
            f"Weighting lowers the efficiency from {percent(design.efficiency, 0)} to {percent(final.efficiency, 0)}. "
            f"Consider {cap}, merged categories or fewer variables."
        )
        found.append(warning("low-efficiency", message, fixes=_trimming(weighting, final)))
    factors = divide(weighting.final, weighting.history[0])
    typical = final.total / weighting.history[0][weighting.final != 0].sum()
    if (large := int((factors > LARGE_FACTOR * typical).sum())) and typical > 0:
        message = (
            f"{counted(large, 'row was', 'rows were')} weighted up over {LARGE_FACTOR:g} times as much as the average "
            f"row, at most {number(factors.max() / typical, 3)} times. Consider {cap} or merged categories."
        )
        found.append(warning("large-factors", message, fixes=_trimming(weighting, final)))
    if typical > 0:
        found += _heavy_blanks(weighting, factors / typical)
    return found


def _plans(weighting: Weighting) -> list[Plan]:
    return [step.calibration.plan for step in weighting.steps if step.calibration]


def _heavy_blanks(weighting: Weighting, factors: Floats) -> Iterator[Problem]:
    """Warn if the rows left out of a margin take up the weight that a cap or bounds deny to its categories."""
    final = weighting.final
    for plan in _plans(weighting):
        for term in (term for term in plan.terms if term.margin.unanswered):
            rows = term.ignored[plan.shared.cells.codes] & (final != 0)
            if not (count := int(rows.sum())):
                continue
            ratio = float(np.average(factors[rows], weights=weighting.history[0][rows]))
            if ratio > _HEAVY_BLANKS and (ratio - 1) * np.sqrt(count) > _BEYOND_CHANCE * factors[final != 0].std():
                share = float(final[rows].sum() / final.sum())
                message = (
                    f"The {counted(count, 'row')} left out of the margin of {term.margin.term.name} got "
                    f"{percent(share)} of the weight, {number(ratio, 2)} times their share of the sample. Loosen any "
                    "cap or bounds, merge categories, or choose another rule for the blanks."
                )
                yield warning("heavy-blanks", message, term.margin.where)


def _cap_with_room(weighting: Weighting) -> float:
    """Return the usual cap, or a higher one if some category needs a mean weight near it to reach its target."""
    from steelyard.steps.calibrate.repair import heaviest_category, with_room

    return max([USUAL_CAP, *(with_room(heaviest_category(plan), True) for plan in _plans(weighting)[-1:])])


def _trimming(weighting: Weighting, final: Spread) -> list[Fix]:
    specs, cap = weighting.specs, _cap_with_room(weighting)
    if any(spec.caps_weights for spec in specs) or final.maximum <= cap * final.mean:
        return []
    ends_in_scaling = bool(specs) and specs[-1].only_scales
    where = ("steps", before(len(specs) - 1 if ends_in_scaling else len(specs)))
    record = f"Trimming at {cap:g} times the mean weight was added."
    return [setting(f"Cap the weights at {cap:g} times the mean", where, Trim(cap=cap), record)]


def _negative(weighting: Weighting, final: Spread) -> Problem:
    position = next(k for k, step in enumerate(weighting.steps) if (step.weights < 0).any())
    where, fixes = ("steps", position), []
    if spec := weighting.specs[position].calibration:
        kept = weighting.steps[position].weights != 0
        mean = float(weighting.history[position + 1].sum() / weighting.history[position][kept].sum())
        bounds = (float(f"{0.2 * mean:.1g}"), spec.bounds[1] if spec.bounds else np.inf)
        record = "Negative weights were removed by"
        fixes = [
            Fix(
                f"Keep factors above {bounds[0]:g}",
                (((*where, "bounds"), bounds),),
                f"{record} a bound on the factors.",
            ),
            Fix("Use raking", (((*where, "distance"), "raking"),), f"{record} raking."),
            _floor(weighting, position),
        ]
    message = (
        f"{counted(final.negative, 'weight is', 'weights are')} negative, down to {number(final.minimum)}. Most "
        "software drops or refuses such rows. A bounded method avoids them, and trimming with a floor removes them."
    )
    return warning("negative-weights", message, where, fixes)


def _floor(weighting: Weighting, position: int) -> Fix:
    """Offer a floor for the trimming that follows the step at `position`, or a new trimming that caps nothing."""
    from steelyard.steps.trim import usual_floor

    label, record = "Trim the weights to a floor", "Negative weights were removed by trimming to a floor."
    for later in range(position + 1, len(weighting.specs)):
        if trim := weighting.specs[later].trimming:
            return setting(label, ("steps", later, "floor"), usual_floor(trim, weighting.history[later]), record)
    weights = weighting.history[position + 1]
    trim = Trim(cap=max(USUAL_CAP, float(np.ceil(2 * weights.max() / weights[weights != 0].mean()))))
    trim = trim.model_copy(update={"floor": usual_floor(trim, weights)})
    return setting(label, ("steps", before(position + 1)), trim, record)


def verdict(
    final: Spread, margins: Sequence[Margin], found: Sequence[Problem], problems: Sequence[Problem]
) -> tuple[str, ...]:
    """Return the verdict's sentences. `found` are the warnings that cast doubt, and `problems` all of the run's."""
    opening = "Look at the warnings before you use these weights." if found else "The weights are fit to use."
    # Moved targets get a note in place of a warning only where their step prepared for a later one.
    preparatory = {int(one.where[1]) for one in problems if one.code == "targets-missed" and one.severity == "note"}
    met = _targets_by_step(margins, preparatory)
    spread = (
        f"The {counted(final.count, 'respondent')} count for as much as {final.effective_size:,.0f} equally weighted "
        f"ones, an efficiency of {percent(final.efficiency, 0)}."
    )
    extreme = f"The largest weight is {number(final.maximum / final.mean, 2)} times the mean." if final.mean else ""
    sentences = (opening, *met, spread)
    return (*sentences, extreme) if final.maximum > final.minimum else sentences


def worst_miss(margins: Sequence[Margin]) -> tuple[Margin, int]:
    """Return the margin and the category that the final weights miss most, of margins that miss some target."""
    misses = [(margin, np.abs(margin.among_answers.misses(margin.among_answers.final))) for margin in margins]
    worst, own = max(misses, key=lambda pair: (count_missed(pair[0]) > 0, pair[1].max()))
    return worst, int(own.argmax())


def count_missed(margin: Margin) -> int:
    """Count the targets that the final weights miss by more than any slack allows."""
    return _missed_by(margin, margin.final)


def _missed_by(margin: Margin, totals: Floats) -> int:
    return int((np.abs(margin.misses(totals)) > (margin.term.slack or 0.0) + 1e-8).sum())


def _targets_by_step(margins: Sequence[Margin], preparatory: set[int]) -> list[str]:
    """Return one sentence on all the targets, or one for each step if there are several and any target is missed."""
    steps = dict.fromkeys(int(margin.where[1]) for margin in margins)
    if (len(steps) < 2 and not preparatory) or not any(map(count_missed, margins)):
        return _targets_met(margins)
    sentences = []
    for step in steps:
        own = [margin for margin in margins if margin.where[1] == step]
        names = listed(margin.name for margin in own if count_missed(margin))
        if names and step in preparatory and not any(_missed_by(margin, margin.result) for margin in own):
            largest = max(float(np.abs(margin.misses(margin.final)).max()) for margin in own)
            sentences.append(
                f"Step {step + 1} ({names}) met its targets. As expected, later weighting moved the totals, by up to "
                f"{percent(largest)}."
            )
            continue
        opening = f"In step {step + 1} ({names})" if names else f"In step {step + 1}"
        sentences += [f"{opening}, {text[0].lower()}{text[1:]}" for text in _targets_met(own)]
    return sentences


def _targets_met(margins: Sequence[Margin]) -> list[str]:
    """Return a sentence on how well the final weights meet the targets of these margins, if there are any."""
    if not margins:
        return []
    count = sum(int(np.isfinite(margin.goal).sum()) for margin in margins)
    misses = [np.abs(margin.misses(margin.final)) for margin in margins]
    missed = sum(map(count_missed, margins))
    largest = max(float(own.max()) for own in misses)
    if missed:
        worst, position = worst_miss(margins)
        name = f"{worst.name} {quoted(worst.labels[position])}" if worst.by else worst.name
        most = f"most of all {name}: {worst.against_target(position)}"
        return [f"{missed:,} of {counted(count, 'target')} are missed, {most}."]
    slack = f", with slack of up to {percent(largest)} used" if largest else ""
    subject = {1: "The target is", 2: "Both targets are"}.get(count, f"All {count:,} targets are")
    return [f"{subject} met{slack}."]


def headline(final: Spread) -> str:
    return (
        f"{counted(final.count, 'respondent')} · effective n {final.effective_size:,.0f} · efficiency "
        f"{percent(final.efficiency, 0)} · weights {number(final.minimum, 3)} to {number(final.maximum, 3)}"
    )
