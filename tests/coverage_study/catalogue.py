"""All scenarios, by name."""

from coverage_study import designs, options, several_samples

FAMILIES = (
    designs,
    options,
    several_samples,
)


def scenarios():
    return {name: scenario for family in FAMILIES for name, scenario in family.scenarios().items()}
