"""How the crosstabs were made, for the workbook's readers."""

import numpy as np

from steelyard.analysis.records import Analysis, Review
from steelyard.arrays import sum_by
from steelyard.estimation.release_wording import NOT_DISCLOSURE_CONTROL, release_methods
from steelyard.export.coverage import coverage_statement, coverages
from steelyard.export.parts.names import with_crossings
from steelyard.export.privacy import public
from steelyard.words import listed, percent

BASES = (
    "The unweighted base counts the respondents who answered. The effective base (Kish) is the number of equally "
    "weighted respondents that would be as precise; it does not allow for strata or clusters."
)
TESTS = (
    "Tests are two-sided. They use the covariances of the figures, from the same variance method as the standard "
    "errors."
)


def _mix_of_groups(analysis: Analysis) -> list[tuple[str, str]]:
    """Say in what shares a total mixes the groups that were weighted separately, such as countries."""
    weighting, waves = analysis.weighting, {spec.wave for spec in analysis.project.crosstabs}
    if weighting is None:
        return []
    separate = (name for spec in weighting.specs if spec.calibration for name in spec.separate_within)
    within = tuple(name for name in dict.fromkeys(separate) if name not in waves)
    if not within:
        return []
    groups = weighting.survey.table.cells(within)
    sums, counts = (
        sum_by(groups.codes, values, len(groups.keys) + 1)[:-1]
        for values in (weighting.final, 1.0 * (weighting.final != 0))
    )
    if np.count_nonzero(counts) < 2:
        return []
    name, shares = " × ".join(within), sums / sums.sum()
    mix = listed((f"{' · '.join(groups.keys[i])} {percent(shares[i])}" for i in np.flatnonzero(counts)), 60)
    text = f"Each {name} was weighted separately. Their shares of the whole weighted sample are {mix}."
    if np.allclose(shares, counts / counts.sum()):
        text += (
            " These are their shares of the respondents, so the mix in the Total column moves with the fieldwork. "
            f"For the population's mix, add Population size on the Targets page and type that of each {name}."
        )
    return [("Total column", text)]


def method_notes(analysis: Analysis, review: Review) -> list[tuple[str, str]]:
    """Return subjects and their paragraphs, with the warnings about the weights and the crosstabs."""
    rules = analysis.project.release
    covered = coverages(analysis.crosstabs)
    notes = [(own.title if len(covered) > 1 else "Coverage", coverage_statement(analysis, own)) for own in covered]
    weighting = review.methods
    if not all(own.is_whole_sample for own in covered):
        weighting = f"This paragraph and the verdict describe the whole weighted sample. {weighting}"
    notes += [
        ("Weighting", weighting),
        *_mix_of_groups(analysis),
        ("Verdict", " ".join(review.verdict)),
        ("Bases", BASES),
    ]
    if any(table.tests or table.pairs or table.changes for own in analysis.crosstabs for table in own.tables):
        notes.append(("Tests", TESTS))
    if rules.are_set:
        notes.append(("Release rules", f"{release_methods(rules)} {NOT_DISCLOSURE_CONTROL}"))
    warnings = (one for one in review.problems if one.severity == "warning" and one.where[:1] != ("estimates",))
    return [*notes, *(("Warning", with_crossings(public(problem), analysis)) for problem in warnings)]
