"""The settings for weighting a nonprobability sample by a model of its selection."""

from typing import ClassVar, Literal

from steelyard.project.base import Finite, Model, Names, Reasons, Selector, SourceStep, Step
from steelyard.project.steps import Term, columns_of

USUAL_REFERENCE = "reference"


class PseudoWeights(SourceStep):
    """The rows outside `reference` are the volunteers. `terms` are what volunteering depends on."""

    title: ClassVar[str] = "Pseudo-weights"
    weights_volunteers: ClassVar[bool] = True
    kind: Literal["pseudo-weights"] = "pseudo-weights"
    reference: str = USUAL_REFERENCE
    method: Literal["odds", "pseudo-likelihood"] = "odds"
    terms: tuple[Term, ...] = ()
    variance: Literal["chain", "published"] = "chain"
    link: Literal["logit", "probit"] = "logit"

    @property
    def columns(self) -> Names:
        return columns_of(self.terms)

    @property
    def own_terms(self) -> tuple[Term, ...]:
        return self.terms

    @property
    def reference_sample(self) -> str | None:
        return self.reference


class OutcomeModel(SourceStep):
    """A logistic model of `outcome` on `terms`, fitted to the volunteers, that predicts its share in `reference`."""

    title: ClassVar[str] = "Outcome model for a share"
    weights_volunteers: ClassVar[bool] = True
    kind: Literal["outcome-model"] = "outcome-model"
    reference: str = USUAL_REFERENCE
    outcome: Selector = Selector()
    terms: tuple[Term, ...] = ()

    @property
    def columns(self) -> Names:
        return columns_of(self.terms)

    @property
    def own_terms(self) -> tuple[Term, ...]:
        return self.terms

    @property
    def reserved_columns(self) -> Reasons:
        return {self.outcome.column: "It is the outcome that is modelled."}

    @property
    def reference_sample(self) -> str | None:
        return self.reference


class Assumed(Model):
    """A part of the selection model that is fixed, not estimated: exp(coefficient × variable)."""

    variable: str = ""
    category: str | None = None
    """The variable then counts as 1 in this category and as 0 in the others."""
    coefficient: Finite = 0.0

    @property
    def term(self) -> Term:
        return Term(numeric=self.variable) if self.category is None else Term(by=(self.variable,))


class EmpiricalLikelihood(Step):
    """`terms` are the constraints, and `selection` is what volunteering depends on."""

    has_targets: ClassVar[bool] = True
    title: ClassVar[str] = "Empirical likelihood"
    weights_volunteers: ClassVar[bool] = True
    kind: Literal["empirical-likelihood"] = "empirical-likelihood"
    terms: tuple[Term, ...] = ()
    selection: tuple[Term, ...] = ()
    assumed: Assumed | None = None
    reference: str | None = None
    """Another sample. It gives the targets of the terms at sample level, and its own rows get no weight."""

    @property
    def links_samples(self) -> bool:
        return self.reference is not None

    @property
    def columns(self) -> Names:
        assumed = (self.assumed.term,) if self.assumed else ()
        return columns_of(self.terms + self.selection + assumed)

    @property
    def treats_nonresponse(self) -> bool:
        return False

    @property
    def own_terms(self) -> tuple[Term, ...]:
        return self.terms

    @property
    def reference_sample(self) -> str | None:
        return self.reference

    @property
    def takes_targets_from_reference(self) -> bool:
        return bool(self.reference)
