"""A survey's households, or any other units above the row."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa

from steelyard.arrays import Mask, cross
from steelyard.design.survey import Survey
from steelyard.problems import Address, Problem, Refusal, located, note, setting, warning
from steelyard.project.base import Identifier, names_of
from steelyard.project.data import DesignSpec
from steelyard.project.households import household_settings
from steelyard.project.model import Project
from steelyard.tables.column import Column
from steelyard.tables.households import Households, Nesting, group_households
from steelyard.tables.table import Table, distinct_names
from steelyard.words import counted, listed

__all__ = ["Households", "find_households", "household_remarks", "with_household_clusters"]


def find_households(survey: Survey, identifier: Identifier, among: Mask | None = None) -> Households:
    """Return the rows' households. The rows of `among`, or else all, must have one.

    A number that recurs in another cluster, sample or wave is another household.
    """
    table = survey.table
    samples = table[survey.sample_column].distinct[0].astype(np.intp) if survey.sample_column else None
    return group_households(table, identifier, survey.nesting, samples, among)


def household_remarks(project: Project, survey: Survey) -> Iterator[Problem]:
    """Tell how each identifier of households was read, wherever that is not simply as it is written."""
    uses = {names_of(identifier): where for where, identifier in reversed(household_settings(project).items())}
    for names, where in uses.items():
        with suppress(Refusal):  # it is reported where the households are used
            found = find_households(survey, names, np.zeros(len(survey.table), dtype=np.bool_))
            count = counted(int(np.count_nonzero(found.sizes(found.is_known))), "household")
            if within := [column.name for column in found.within]:
                message = f"{listed(names)} was taken as numbered within {listed(within)}, which gives {count}."
                if found.is_guess:
                    message += " If rows with one number are one household, correct the design or those rows."
                    fixes = [setting("They are different households", where, (*within, *names))]
                    yield warning("households-numbered-within", message, where, fixes)
                else:
                    yield note("households-numbered-within", message, where)
            if found.across:
                message = (
                    f"Rows with the same {listed(names)} were taken as one household although they differ in "
                    f"{listed(found.across)}, which gives {count}. If the numbers start again in each, add it."
                )
                fixes = [setting("They are different households", where, (*found.across, *names))]
                yield warning("households-reach-across", message, where, fixes)


def with_household_clusters(
    table: Table, spec: DesignSpec, where: Address, notes: list[Problem]
) -> tuple[Table, DesignSpec]:
    """Make the households the first stage of one sample's design, unless its clusters contain them already."""
    if not spec.household:
        return table, spec
    with located(*where, "household"):
        households = group_households(table, spec.household, Nesting((spec,)))
    coded = households.codes, households.count
    if households.count == len(table):
        return table, spec
    if spec.clusters:
        with located(*where, "clusters"):
            if cross([coded, table[spec.clusters[0]].groups], len(table))[1] == households.count:
                return table, spec
        if spec.population_sizes or spec.poisson:
            message = (
                f"Households reach across the clusters of {spec.clusters[0]}, so standard errors treat their members "
                "as drawn apart. If whole households were drawn, remove the clusters."
            )
            notes.append(warning("households-not-clusters", message, (*where, "clusters")))
            return table, spec
    elif spec.population_sizes:
        message = f"Households are the sampled units, so {spec.population_sizes[0]} was taken as a count of households."
        tell = note if spec.weight or spec.probability else warning
        notes.append(tell("sizes-count-households", message, (*where, "population_sizes")))
    name = distinct_names([*table.columns, "household"])[-1]
    clusters = Column(name, pa.array(households.codes + 1), table.origin)
    return table.with_columns(clusters), spec.model_copy(update={"clusters": (name, *spec.clusters)})
