"""Crossed categories as people write them. The project and totals files join their parts with an asterisk."""

from steelyard.targets.merging import JOINER

BETWEEN = " · "


def readable(label: str, variables: int) -> str:
    """Return "North · Female" for the label "North*Female" of so many crossed variables.

    A label is left as it is where a category has an asterisk of its own, as the hotels' "5*" has.
    """
    cells = [label] if label.count("*") == variables - 1 else label.split(JOINER)
    if any(cell.count("*") != variables - 1 for cell in cells):
        return label
    return label.replace("*", BETWEEN)
