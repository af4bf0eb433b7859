"""Limit states and systems that a user writes out. They are parsed against a short list, and never run as Python."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from bayespipe.errors import choices
from bayespipe.physics.systems import Gate, System
from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt, pytensor

AGE = "t"
MOST_CHARACTERS = 4000
MOST_DEPTH = 50
_OF_ONE = ("abs", "sqrt", "exp", "log", "sin", "cos")
_OF_MANY = {"min": "minimum", "max": "maximum"}  # with PyTensor's names
RESERVED = (AGE, "pi", *_OF_ONE, *_OF_MANY)
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[-+*/(),]))"
)
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u00b7": "*"})


@dataclass(frozen=True)
class Expression:
    """Faults in the text are raised as ValueError when it is first used."""

    text: str

    @cached_property
    def _tree(self) -> ast.expr:
        return _parse(self.text)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The variables and the age, in the order in which they appear."""
        found: dict[str, Tensor] = {}
        _build(self._tree, lambda name: found.setdefault(name, pt.dscalar()), 0)
        return tuple(found)

    def margin(self, values: Mapping[str, Tensor]) -> Tensor:
        return _build(self._tree, values.__getitem__, 0)

    def along(self, ages: np.ndarray) -> np.ndarray:
        """The values of an expression in the age alone."""
        age = pt.dvector()
        return pytensor.function(
            [age], self.margin({AGE: age}) + pt.zeros_like(age), mode=pytensor.compile.Mode("py", None)
        )(ages)


def parse_system(text: str) -> System:
    """Such as "series(flexure, parallel(crack, cover))"."""

    def gate(node: ast.expr) -> System:
        match node:
            case ast.Name(name):
                return name
            case ast.Call(ast.Name("series"), [_, *_] as parts, []):
                return Gate("series", tuple(map(gate, parts)))
            case ast.Call(ast.Name("parallel"), [_, *_] as parts, []):
                return Gate("parallel", tuple(map(gate, parts)))
        raise ValueError('join the modes with series() and parallel() alone, as in "series(a, parallel(b, c))"')

    return gate(_parse(text))


def _parse(text: str) -> ast.expr:
    """Python's parser sees only signs and stand-ins, so that a variable may be called `yield` or `lambda`."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"it is over the limit of {MOST_CHARACTERS:,} characters")
    text, position, pieces = text.translate(_TYPESET).strip(), 0, []
    names: list[str] = []
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            sign = text[position:].lstrip()[0]
            raise ValueError(f'"{sign}" is not allowed. {_instead_of(sign)}')
        if token["name"]:
            pieces.append(f"n{len(names)}")
            names.append(token["name"])
        elif token["number"] and not math.isfinite(float(token["number"])):
            raise ValueError(f"{token['number']} is too large")
        else:
            pieces.append(token["sign"] or repr(float(token["number"])))
        position = token.end()
    try:
        tree = ast.parse(" ".join(pieces), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError("it does not read as a formula. Check its brackets, and write each product with *") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names[int(node.id[1:])]
    return tree


def _instead_of(sign: str) -> str:
    if sign == "^":
        return "Write a power as **"
    if sign in "<>=":
        return 'Write the margin alone, such as "R - S": failure is where it is 0 or less'
    return f"Use numbers, variables, + - * / ** and {', '.join(RESERVED)}"


def _build(node: ast.expr, value: Callable[[str], Tensor], depth: int) -> Tensor:
    if depth > MOST_DEPTH:
        raise ValueError(f"it is nested more than {MOST_DEPTH} deep")

    def inner(part: ast.expr) -> Tensor:
        return _build(part, value, depth + 1)

    match node:
        case ast.Constant(float(number)):
            return pt.constant(np.float64(number))
        case ast.Name("pi"):
            return pt.constant(np.float64(math.pi))
        case ast.Name(name) if name not in _OF_ONE and name not in _OF_MANY:
            return value(name)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return -inner(operand) if isinstance(sign, ast.USub) else inner(operand)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            # As what is added less what is taken away: a long sum is not deep, and R - S keeps its two sides.
            terms = [(added, inner(term)) for added, term in _terms(node)]
            gains, losses = ([term for added, term in terms if added is wanted] for wanted in (True, False))
            return _sum(gains) - _sum(losses) if losses else _sum(gains)
        case ast.BinOp(left, ast.Mult(), right):
            return inner(left) * inner(right)
        case ast.BinOp(left, ast.Div(), right):
            return inner(left) / inner(right)
        case ast.BinOp(left, ast.Pow(), right):
            return inner(left) ** inner(right)
        case ast.Call(ast.Name(name), arguments, []):
            return _call(name, [inner(argument) for argument in arguments])
        case ast.Name(name):
            raise ValueError(f"{name} is a function: write {name}(...)")
    raise ValueError("it does not read as one formula. Write decimals with a point, and each product with *")


def _terms(node: ast.expr) -> list[tuple[bool, ast.expr]]:
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        terms.append((isinstance(node.op, ast.Add), node.right))
        node = node.left
    return [(True, node), *reversed(terms)]


def _sum(terms: list[Tensor]) -> Tensor:
    return pt.add(*terms) if len(terms) > 1 else terms[0]


def _call(name: str, arguments: list[Tensor]) -> Tensor:
    if name in _OF_ONE:
        if len(arguments) != 1:
            raise ValueError(f"{name}() takes one argument")
        return getattr(pt, name)(arguments[0])
    if name not in _OF_MANY:
        raise ValueError(f'there is no function "{name}". {choices(name, [*_OF_ONE, *_OF_MANY])}')
    if not 2 <= len(arguments) <= MOST_DEPTH:
        raise ValueError(f"{name}() takes from 2 to {MOST_DEPTH} arguments")
    return reduce(getattr(pt, _OF_MANY[name]), arguments)
