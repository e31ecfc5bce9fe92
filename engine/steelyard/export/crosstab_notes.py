"""How the crosstabs were made, for the workbook's readers."""

from steelyard.analysis.records import Analysis, Review
from steelyard.estimation.release_wording import NOT_DISCLOSURE_CONTROL, release_methods
from steelyard.export.coverage import coverage_statement, coverages
from steelyard.export.privacy import public

BASES = (
    "The unweighted base counts the respondents who answered. The effective base (Kish) is the number of equally "
    "weighted respondents that would be as precise; it does not allow for strata or clusters."
)
TESTS = (
    "Tests are two-sided. They use the covariances of the figures, from the same variance method as the standard "
    "errors."
)


def method_notes(analysis: Analysis, review: Review) -> list[tuple[str, str]]:
    """Return subjects and their paragraphs, with the warnings about the crosstabs."""
    rules = analysis.project.release
    covered = coverages(analysis.crosstabs)
    notes = [(own.title if len(covered) > 1 else "Coverage", coverage_statement(analysis, own)) for own in covered]
    weighting = review.methods
    if not all(own.is_whole_sample for own in covered):
        weighting = f"This paragraph and the verdict describe the whole weighted sample. {weighting}"
    notes += [("Weighting", weighting), ("Verdict", " ".join(review.verdict)), ("Bases", BASES)]
    if any(table.tests or table.pairs or table.changes for own in analysis.crosstabs for table in own.tables):
        notes.append(("Tests", TESTS))
    if rules.are_set:
        notes.append(("Release rules", f"{release_methods(rules)} {NOT_DISCLOSURE_CONTROL}"))
    warnings = (one for one in review.problems if one.severity == "warning" and one.where[:1] == ("crosstabs",))
    return [*notes, *(("Warning", public(problem)) for problem in warnings)]
