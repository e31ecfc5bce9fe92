"""Whether later calibrations may move a step's targets, and how to keep them if not."""

from collections.abc import Sequence

from steelyard.problems import Fix, before, setting
from steelyard.project.steps import Calibrate
from steelyard.steps.protocol import Adjustment
from steelyard.targets.margin import Margin


def is_preparatory(spec: Calibrate, margins: Sequence[Margin], later: Sequence[Adjustment]) -> bool:
    """Return whether the targets that later steps move only served to prepare for a later calibration.

    That holds for the sample's own estimates, for a step that treats nonresponse before the calibration proper, and
    for variables that get new targets. It never holds for matched groups.
    """
    following = [step.calibration.spec for step in later if step.calibration]
    proper = [one for one in following if not one.match_groups]
    if not following or spec.match_groups:
        return False
    if spec.treats_nonresponse and proper:
        return True
    renewed = [{*one.within, *term.columns} for one in proper for term in one.terms]
    return all(
        (margin.source == "sample" and spec.reference is None)
        or any({*margin.by, *margin.term.columns} <= columns for columns in renewed)
        for margin in margins
        if margin.is_moved_later
    )


def ways_to_keep(spec: Calibrate, position: int, later: Sequence[Adjustment]) -> list[Fix]:
    """Offer changes under which the targets of the step at `position` hold together with the next calibration's."""
    following = [(k, step.calibration.spec) for k, step in enumerate(later, position + 1) if step.calibration]
    if not following:
        return []
    there, other = following[0]
    if other.match_groups and not spec.match_groups:
        record = "The matched groups were given the targets of the calibration before them."
        return [
            setting("Give every group these targets", ("steps", there, "match_groups", "keep_targets"), True, record)
        ]
    if spec.match_groups and not other.match_groups:
        matching = spec.match_groups.model_copy(update={"keep_targets": True})
        moved = spec.model_copy(update={"match_groups": matching})
        edits = ((("steps", before(there + 1)), moved), (("steps", position), None))
        record = "The matching of groups was moved after the calibration, and keeps its targets."
        return [Fix(f"Match the groups after step {there + 1}, keeping its targets", edits, record)]
    if (spec.within, spec.reference, spec.match_groups) == (other.within, other.reference, other.match_groups):
        terms = [term.model_dump() for term in (*other.terms, *spec.terms)]
        record = f"The targets of step {position + 1} were added to step {there + 1}."
        return [setting(f"Add these targets to step {there + 1}", ("steps", there, "terms"), terms, record)]
    return []
