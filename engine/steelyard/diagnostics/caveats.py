"""The bias that a weighting's intervals cannot allow for, in words."""

from steelyard.weighting.chain import Weighting
from steelyard.words import listed


def bias_caveat(weighting: Weighting) -> str:
    """Return one remark for all the steps, or nothing if none has a bias of its own to fear."""
    causes = dict.fromkeys(step.bias_risk for step in weighting.steps if step.bias_risk)
    if not causes:
        return ""
    named = listed((f"if {cause}" for cause in causes), len(causes), "or")
    return f"The intervals allow for chance, not for bias. They hold the truth less often than stated {named}."
