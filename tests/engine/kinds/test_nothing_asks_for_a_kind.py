"""Code that asks for a kind of step or statistic goes wrong silently when a kind is added, so the source is scanned."""

import ast
from pathlib import Path

import pytest

from kind_cases import STEPS
from steelyard.estimation.statistics import Gini, Proportions, Quantile, Ratio, Total
from steelyard.project.base import Step
from steelyard.project.statistics import STATISTICS
from steelyard.steps import kinds

ROOT = Path(__file__).resolve().parents[3]
MAY_ASK = (
    "engine/steelyard/project/presets/",  # a named estimator is a chain of particular steps
    "engine/steelyard/estimation/two_phase.py",  # each formula was published for one chain; all others are refused
)


def _descendants(base):
    return {name for child in base.__subclasses__() for name in (child.__name__, *_descendants(child))}


CLASSES = _descendants(Step) | _descendants(kinds.Adjustment)
CLASSES |= {one.__name__ for one in (Gini, Proportions, Quantile, Ratio, Total)}
STEP_SETTINGS = {key for spec in STEPS.values() for key in spec.model_fields}


def _words(node):
    """The names, attributes and texts in an expression."""
    parts = list(ast.walk(node))
    names = {part.id for part in parts if isinstance(part, ast.Name)}
    attributes = {part.attr for part in parts if isinstance(part, ast.Attribute)}
    return names, attributes, {part.value for part in parts if isinstance(part, ast.Constant)}


def _asks(node):
    match node:
        case ast.Call(ast.Name("isinstance" | "issubclass"), [_, classes]) | ast.MatchClass(classes):
            return bool(_words(classes)[0] & CLASSES)
        case ast.Call(ast.Name("getattr"), [owner, key, _]) | ast.Call(ast.Name("hasattr"), [owner, key]):
            return bool(_words(owner)[0] & {"step", "spec", "statistic"} or _words(key)[2] & STEP_SETTINGS)
        case ast.Match(ast.Attribute(attr="statistic")):
            return True
        case ast.Compare() | ast.Match(ast.Attribute(attr="kind")):
            names, attributes, texts = _words(node)
            of_step = {"kind", "kinds"} & (names | attributes | texts) and texts & STEPS.keys()
            of_statistic = "statistic" in names | attributes and texts & STATISTICS.keys()
            return bool(of_step or of_statistic or ("type" in names and names & CLASSES))
    return False


def questions(source):
    """The lines that ask. An assertion may, since it fails loudly."""
    nodes = list(ast.walk(ast.parse(source)))
    asserted = {part for node in nodes if isinstance(node, ast.Assert) for part in ast.walk(node)}
    return sorted({node.lineno for node in nodes if node not in asserted and _asks(node)})


@pytest.mark.parametrize(
    "source",
    [
        "step.kind == 'trim'",
        "'trim' in kinds",
        "isinstance(step, Calibrate | Scale)",
        "isinstance(step, Calibration)",
        "type(self) is Calibration",
        "getattr(one, 'terms', ())",
        "hasattr(step, key)",
        "spec.statistic in ('mean', 'ratio')",
        "match step:\n case Trim(): pass",
    ],
)
def test_the_scan_sees(source):
    assert questions(source)


def test_nothing_asks_for_a_kind_or_guesses_an_attribute():
    files = [
        path.relative_to(ROOT).as_posix() for folder in ("engine", "app") for path in (ROOT / folder).rglob("*.py")
    ]
    assert len(files) > 100
    found = [
        f"{file}:{line}"
        for file in files
        if not file.startswith(MAY_ASK)
        for line in questions((ROOT / file).read_text(encoding="utf-8"))
    ]
    assert not found, f"Let the step or statistic declare what these lines ask (docs/contributing.md): {found}"
