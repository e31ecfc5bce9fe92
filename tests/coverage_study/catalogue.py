"""All scenarios, by name."""

from coverage_study import designs, options

FAMILIES = (
    designs,
    options,
)


def scenarios():
    return {name: scenario for family in FAMILIES for name, scenario in family.scenarios().items()}
