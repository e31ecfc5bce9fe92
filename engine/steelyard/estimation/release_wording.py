"""The release rules in words, for footnotes and the methods."""

from collections.abc import Collection

from steelyard.estimation.release import Flag
from steelyard.project.release_rules import ReleaseRules

NOT_DISCLOSURE_CONTROL = (
    "This is a rule of reliability, not disclosure control: a withheld figure may follow from those that are shown."
)


def flag_meanings(rules: ReleaseRules, present: Collection[int]) -> dict[Flag, str]:
    """Return what each of the flags that are present means, to follow its mark or its word."""
    meanings = {
        Flag.COMPLEMENT: "The figure meets the NCHS standard, but 100% minus it does not.",
        Flag.REVIEW: "NCHS asks for a review: it has fewer than 8 degrees of freedom, or it is 0% or 100%.",
        Flag.SMALL_BASE: f"Use with caution: the {rules.base} base is under {rules.caution_base or 0:,}.",
        Flag.CAUTION: f"Use with caution: the CV is above {100 * rules.caution_cv:g}% (Statistics Canada's flag E).",
        Flag.WITHHELD: f"Withheld, because {' or '.join(_reasons(rules))}. {NOT_DISCLOSURE_CONTROL}",
    }
    return {flag: meaning for flag, meaning in meanings.items() if flag in present}


def _reasons(rules: ReleaseRules) -> list[str]:
    reasons = []
    if rules.minimum_base:
        reasons.append(f"the {rules.base} base is under {rules.minimum_base:,}")
    if rules.standard == "cv":
        reasons.append(f"the CV is above {100 * rules.maximum_cv:g}% or unknown (Statistics Canada's flag F)")
    if rules.standard == "nchs":
        reasons.append("it does not meet the NCHS standard")
    return reasons


def release_methods(rules: ReleaseRules) -> str:
    """Describe the rules for a publication. Empty if there are none."""
    sentences = []
    if rules.standard == "nchs":
        sentences.append(
            "Proportions and counts were withheld unless they met the NCHS standards (Parker et al. 2017, 2023), and "
            "other figures unless they had a base of 30 and a coefficient of variation of at most 30%."
        )
    if rules.standard == "cv":
        sentences.append(
            f"Figures with a coefficient of variation above {100 * rules.caution_cv:g}% were flagged, and those above "
            f"{100 * rules.maximum_cv:g}% withheld."
        )
    for limit, fate in ((rules.caution_base, "flagged"), (rules.minimum_base, "withheld")):
        if limit:
            sentences.append(f"Figures with an {rules.base} base under {limit:,} were {fate}.")
    return " ".join(sentences)
