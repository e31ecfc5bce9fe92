"""Each unit's probability of selection from either frame: from two columns, or worked out for telephones."""

import numpy as np

from steelyard.arrays import Floats, Mask
from steelyard.problems import located, note, refusal, setting, warning
from steelyard.project.dual_frame import CombineFrames, Telephones
from steelyard.steps.dual_frame.domains import BOTH_A, BOTH_B, Frames, require_in_both
from steelyard.steps.protocol import Context
from steelyard.tables.column import Column
from steelyard.words import counted, number, quoted

_ROUNDING = 0.005


def find_probabilities(spec: CombineFrames, frames: Frames, context: Context, of_both: bool) -> Floats:
    """Frames × rows. It is 0 where a unit is not on the frame or, unless `of_both`, was not drawn from it."""
    needed = [frames.weighted & (frames.rows(frame) | (frames.overlap & of_both)) for frame in (0, 1)]
    where = (*context.where, "probabilities")
    if spec.telephones:
        return _of_telephones(spec.telephones, frames, needed, context)
    found = np.zeros((2, len(frames.codes)))
    for frame, name in enumerate(spec.probabilities or ("", "")):
        with located(*where, frame):
            role = f"the probability of selection from the frame of {quoted(frames.names[frame])}"
            if not name:
                raise refusal("incomplete", f"Choose the column with {role}, or use the telephone calculator.")
            found[frame] = _checked(context.survey.table[name], role, needed[frame], 1.0) * needed[frame]
    return found


def _checked(column: Column, role: str, needed: Mask, most: float = np.inf) -> Floats:
    """The column's numbers where they are needed, and 1 elsewhere."""
    require_in_both(column, needed)
    values = np.where(needed, column.numbers, 1.0)
    if (wrong := np.flatnonzero(~((values > 0) & (values <= most)))).size:
        allowed = "above 0 and at most 1" if most == 1 else "above 0"
        message = (
            f"{column.name}, {role}, must be {allowed} for every unit on that frame, but "
            f"is {number(values[wrong[0]]) or 'blank'} in {column.origin.place(wrong)}. Correct it, or check which "
            "values mark the overlap."
        )
        raise refusal("invalid-probability", message, subject=column.name)
    return values


def _of_telephones(spec: Telephones, frames: Frames, needed: list[Mask], context: Context) -> Floats:
    """Each row's probability of selection from each telephone frame, as frames × rows.

    With n of a frame's N numbers sampled, it is n/N × lines/adults for a landline and n/N × mobiles for a mobile.
    """
    where, table = (*context.where, "telephones"), context.survey.table
    landline = int(spec.landline == "second")

    def per_row(key: str, role: str, frame: int) -> Floats:
        with located(*where, key):
            name = getattr(spec, key)
            return _checked(table[name], role, needed[frame]) if name else np.ones(len(table))

    found, rates = np.zeros((2, len(table))), []
    for frame, kind in ((landline, "landline"), (1 - landline, "mobile")):
        size, drawn = getattr(spec, f"{kind}_numbers"), np.count_nonzero(frames.rows(frame))
        if size is None:
            raise refusal("incomplete", f"Type how many {kind} numbers the frame has.", (*where, f"{kind}_numbers"))
        if kind == "mobile":
            chances = per_row("mobiles", "the mobile numbers of a person", frame)
        else:
            chances = per_row("lines", "the landlines of a household", frame)
            chances = chances / per_row("adults", "the adults of a household with a landline", frame)
        found[frame] = drawn / size * chances * needed[frame]
        if (wrong := np.flatnonzero(found[frame] > 1)).size or drawn > size:
            place = f", which gives a probability above 1 in {table.origin.place(wrong)}" if wrong.size else ""
            message = f"{quoted(frames.names[frame])} has {drawn:,} of only {number(size, 9)} {kind} numbers{place}."
            raise refusal("invalid-probability", f"{message} Check the figures.", (*where, f"{kind}_numbers"))
        own = found[frame][frames.weighted & frames.rows(frame)]
        ends = dict.fromkeys(number(1 / end) for end in (own.max(), own.min()))
        rates.append(
            f"{quoted(frames.names[frame])} has 1 in {number(size / drawn)} {kind} numbers, and a person's chance was "
            f"1 in {' to 1 in '.join(ends)}."
        )
    context.problems.append(note("telephone-probabilities", " ".join(rates), where))
    return found


def require_one_source(spec: CombineFrames, context: Context) -> None:
    if spec.telephones and any(spec.probabilities or ()):
        where = (*context.where, "probabilities")
        message = "Selection probabilities come from columns or from the telephone calculator. Remove one."
        raise refusal("unused-setting", message, where, [setting("Remove the columns", where, None)])


def compare_with_design(spec: CombineFrames, frames: Frames, probabilities: Floats, context: Context) -> None:
    """Warn if design weights are not 1/π, as happens with columns in the wrong order or from another design."""
    survey = context.survey
    for frame, name in enumerate(frames.names):
        rows = frames.weighted & frames.rows(frame)
        apart = np.flatnonzero(rows & (np.abs(survey.design.weights * probabilities[frame] - 1) > _ROUNDING))
        if apart.size and survey.design_of(name).is_weighted:
            message = (
                f"The design weights of {quoted(name)} are not 1 ÷ its selection probabilities in "
                f"{survey.table.origin.place(apart)}. The design weights were kept, and the probabilities only share "
                "out the overlap. Check that they belong to this frame."
            )
            if spec.duplicates_removed and not spec.unit:
                message += " If rows were deleted as duplicates, choose the probability on the Design page too."
            where = (*context.where, "telephones") if spec.telephones else (*context.where, "probabilities", frame)
            context.problems.append(warning("probabilities-differ", message, where))


def drawn_twice(name: str, frames: Frames, context: Context) -> Mask:
    """The second sample's rows for units that the main sample has too."""
    where = (*context.where, "unit")
    with located(*where):
        column = context.survey.table[name]
        require_in_both(column, frames.weighted)
        codes, count = column.groups
        first, second = (frames.weighted & frames.rows(frame) & ~column.blank for frame in (0, 1))
        in_both = [np.bincount(codes[rows], minlength=count) for rows in (first, second)]
        twice = (first | second) & (in_both[0] * in_both[1] > 0)[codes]
        if (wrong := np.flatnonzero(twice & (in_both[0] * in_both[1] > 1)[codes])).size:
            message = f"{name} repeats within a sample, in {column.origin.place(wrong)}, so it does not identify units."
            raise refusal("duplicate-id", f"{message} Choose another column.")
        if (wrong := np.flatnonzero(twice & ~np.isin(frames.codes, (BOTH_A, BOTH_B)))).size:
            message = (
                f"By {name}, both samples have the units in {column.origin.place(wrong)}, yet they are not marked as "
                "being on both frames. Correct them, or choose a column that identifies a unit across the samples."
            )
            raise refusal("duplicate-outside-overlap", message)
    removed: Mask = twice & second
    found = counted(int(removed.sum()), "unit was", "units were")
    context.problems.append(note("duplicates", f"{found} drawn from both frames. Each such unit counts once.", where))
    return removed
