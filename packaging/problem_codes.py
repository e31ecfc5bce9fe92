"""Writes docs/problem-codes.md from the calls in the source that make problems.

Usage: python3 packaging/dev.py codes

The source is parsed, never run. Whatever part of a message is known only at run time becomes a placeholder.
"""

import argparse
import ast
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "problem-codes.md"
UNKNOWN = "…"
MOST_WORDINGS = 4
"""Of one call, since a message with several optional sentences has many."""
_SEVERITIES = {"refusal": "error", "warning": "warning", "note": "note", "remark": "note"}
_CODE = re.compile(rf"[a-z][a-z0-9{UNKNOWN}-]*")
_INTRODUCTION = f"""\
# Problem codes

Every error, warning and note has a code, which a [Python program](command-line.md#python) finds in the `problems` of a
`Refusal`. An error stops the work, a warning deserves a look, and a note says what was done.
[Problems and repairs](repairs.md) explains the usual ones.

{UNKNOWN} stands for a name, a figure or a sentence that depends on your data. A message may have further wordings.
`python3 packaging/dev.py codes` generates this page from the source.

| Code | Severity | Message |
|---|---|---|
"""


@dataclass(frozen=True, order=True)
class Listed:
    code: str
    severity: str
    message: str


def _called(call: ast.Call) -> str:
    return ast.unparse(call.func).rpartition(".")[2]


def _argument(call: ast.Call, position: int, name: str) -> ast.expr | None:
    if position < len(call.args):
        return call.args[position]
    return next((keyword.value for keyword in call.keywords if keyword.arg == name), None)


def _statements(scope: ast.AST) -> Iterator[ast.AST]:
    """Every node of a function or module in the order of the source, without entering the functions inside it."""
    for child in ast.iter_child_nodes(scope):
        yield child
        if not isinstance(child, ast.FunctionDef):
            yield from _statements(child)


def _joined(parts: list[list[str]]) -> list[str]:
    """The wordings of a text, given those of each of its parts."""
    texts = [""]
    for wordings in parts:
        texts = list(dict.fromkeys(map("".join, product(texts, wordings))))[:MOST_WORDINGS]
    return texts


class Module:
    """One source file, and the texts that its expressions can stand for."""

    def __init__(self, source: str) -> None:
        self._tree = ast.parse(source)
        self._parents = {child: node for node in ast.walk(self._tree) for child in ast.iter_child_nodes(node)}
        self._calls = [node for node in ast.walk(self._tree) if isinstance(node, ast.Call)]
        self._ruled_out: set[ast.AST] = set()
        """The statements that cannot have run, given the code whose messages are being found."""

    def problems(self) -> Iterator[Listed]:
        for call in self._calls:
            if severities := self._severities(call):
                yield from self._made_by(call, severities)
            elif _called(call) == "replace":
                recoded = (keyword.value for keyword in call.keywords if keyword.arg == "code")
                yield from (Listed(code, "error", UNKNOWN) for node in recoded for code in self._codes(node))

    def _severities(self, call: ast.Call) -> list[str]:
        """Empty if the call makes no problem, and several for the like of `(warning if ... else note)(...)`."""
        if _called(call).endswith("Problem"):
            given = _argument(call, 4, "severity")
            return self._texts(given) if given else ["error"]
        makers = (self._assignments(call.func) if isinstance(call.func, ast.Name) else []) or [call.func]
        names = (ast.unparse(one).rpartition(".")[2] for maker in makers for one in _alternatives(maker))
        return [_SEVERITIES[name] for name in names if name in _SEVERITIES]

    def _made_by(self, call: ast.Call, severities: list[str]) -> Iterator[Listed]:
        given = _argument(call, 0, "code")
        for source in (self._assignments(given) if isinstance(given, ast.Name) else []) or [given]:
            codes = self._codes(source)
            self._ruled_out = set(self._other_branches(source))
            messages = self._texts(_argument(call, 1, "message"))
            self._ruled_out = set()
            yield from (Listed(*found) for found in product(codes, severities, messages))

    def _other_branches(self, node: ast.AST | None) -> Iterator[ast.AST]:
        """Everything on the other side of each `if` that this node is under."""
        while node is not None:
            parent = self._parents.get(node)
            if isinstance(parent, ast.If) and node is not parent.test:
                others = parent.orelse if node in parent.body else parent.body
                yield from (inner for statement in others for inner in ast.walk(statement))
            node = parent

    def _codes(self, node: ast.expr | None) -> list[str]:
        return [text for text in self._texts(node) if _CODE.fullmatch(text)]

    def _texts(self, node: ast.expr | None) -> list[str]:
        match node:
            case ast.Constant(value=str(text)):
                return [text]
            case ast.JoinedStr(values=parts):
                return _joined([self._texts(part) for part in parts])
            case ast.FormattedValue(value=value):
                return self._texts(value)
            case ast.BinOp(left=left, op=ast.Add(), right=right):
                return _joined([self._texts(left), self._texts(right)])
            case ast.IfExp(body=body, orelse=otherwise):
                return self._texts(body) + self._texts(otherwise)
            case ast.Name():
                return [text for value in self._assignments(node) for text in self._texts(value)] or [UNKNOWN]
            case ast.Tuple(elts=parts) | ast.List(elts=parts) | ast.Call(args=parts) if self._is_sentence(parts):
                return _joined([self._texts(part) for part in parts])
        return [UNKNOWN]

    @staticmethod
    def _is_sentence(parts: list[ast.expr]) -> bool:
        """Whether these are the parts of a message, which end with a full stop, rather than other arguments."""
        last = parts[-1] if parts else None
        if isinstance(last, ast.JoinedStr):
            last = last.values[-1]
        return isinstance(last, ast.Constant) and str(last.value).endswith(".")

    def _assignments(self, name: ast.Name) -> list[ast.expr]:
        """The expressions that a variable can hold where it is used, looking outwards from the block that it is in."""
        node: ast.AST = name
        found: list[ast.expr] = []
        while parent := self._parents.get(node):
            for earlier in reversed(self._before(node, parent)):
                if value := self._assigned(earlier, name.id):
                    return [value, *found]
                if isinstance(earlier, ast.If | ast.Match | ast.Try):
                    possible = (inner for inner in _statements(earlier) if inner not in self._ruled_out)
                    found = [one for inner in possible if (one := self._assigned(inner, name.id))] + found
                    if found and self._ends_in_else(earlier):
                        return found
            if isinstance(parent, ast.FunctionDef) and name.id in (one.arg for one in parent.args.args):
                return found + self._passed(parent, name.id)
            node = parent
        return found

    @staticmethod
    def _before(node: ast.AST, parent: ast.AST) -> list[ast.stmt]:
        """The statements that come before this one in its block."""
        for block in (getattr(parent, "body", None), getattr(parent, "orelse", None)):
            if isinstance(block, list) and node in block:
                return block[: block.index(node)]
        return []

    @staticmethod
    def _ends_in_else(statement: ast.stmt) -> bool:
        while isinstance(statement, ast.If) and statement.orelse:
            if not isinstance(statement := statement.orelse[0], ast.If):
                return True
        return False

    @staticmethod
    def _assigned(statement: ast.AST, name: str) -> ast.expr | None:
        match statement:
            case ast.Assign(targets=[ast.Name() as target]) | ast.AnnAssign(target=ast.Name() as target):
                return statement.value if target.id == name else None
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=value):
                names = [ast.unparse(target) for target in targets]
                if name in names:
                    return _element(value, names.index(name))
        return None

    def _passed(self, function: ast.FunctionDef, name: str) -> list[ast.expr]:
        """The codes that this module passes to a function that makes a problem for its caller."""
        if name != "code":
            return []
        position = [one.arg for one in function.args.args if one.arg != "self"].index(name)
        calls = (call for call in self._calls if _called(call) == function.name)
        given = (_argument(call, position, name) for call in calls)
        return [one for one in given if isinstance(one, ast.Constant | ast.IfExp)]


def _alternatives(node: ast.expr) -> list[ast.expr]:
    return [*_alternatives(node.body), *_alternatives(node.orelse)] if isinstance(node, ast.IfExp) else [node]


def _element(value: ast.expr, position: int) -> ast.expr:
    """The expression that one name gets when a value is unpacked."""
    match value:
        case ast.Tuple(elts=elements) if position < len(elements):
            return elements[position]
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            return ast.IfExp(test, _element(body, position), _element(otherwise, position))
    return ast.Constant(UNKNOWN)


def _cell(message: str) -> str:
    text = re.sub(rf"{UNKNOWN}(\s*{UNKNOWN})+", UNKNOWN, " ".join(message.split()))
    return re.sub(r"([|*_`<\[\\])", r"\\\1", text)


def page() -> str:
    """The page as the source now gives it."""
    messages: dict[tuple[str, str], set[str]] = defaultdict(set)
    for path in (*ROOT.glob("engine/**/*.py"), *ROOT.glob("app/**/*.py")):
        for found in Module(path.read_text(encoding="utf-8")).problems():
            messages[found.code, found.severity].add(_cell(found.message))
    rows = []
    for (code, severity), texts in sorted(messages.items()):
        worded = sorted(text for text in texts if re.search("[a-z]", text))
        first, *others = worded or ["(The whole message depends on the case.)"]
        rows += [f"| `{code}` | {severity} | {first} |\n", *(f"| | | {text} |\n" for text in others)]
    return _INTRODUCTION + "".join(rows)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
    print(f"Wrote {PAGE}")
