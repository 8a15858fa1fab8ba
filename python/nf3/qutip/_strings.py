"""QuTiP's string coefficients, which are Python expressions, in nf3's language.

Python's own parser reads them. What nf3's language lacks, such as `erf` or `t > 2`, becomes a function of time that
walks the tree. Nothing is passed to `eval`.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.special

from .._arrays import number
from .._errors import EquationError

Function = Callable[[float], Any]

_SAME = ("sin", "cos", "tan", "exp", "sqrt", "sinh", "cosh", "tanh", "abs")
_BUILT_IN = {getattr(np, name): name for name in _SAME} | {np.log: "ln"}
_NAMES: dict[str, Any] = {
    **{name: getattr(np, name) for name in (*_SAME, "log", "log10", "real", "imag", "conj", "pi")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "erf": scipy.special.erf,
    "zerf": scipy.special.erf,
    "arg": np.angle,
    "proj": complex,
    "norm": lambda z: abs(z) ** 2,
    "min": min,
    "max": max,
    "pow": pow,
    "round": round,
    "int": int,
    "float": float,
    "complex": complex,
}
_MODULES = {"np": np, "numpy": np, "spe": scipy.special}
# Besides ufuncs and numbers.
_MEMBERS = ("real", "imag", "angle", "sinc", "where", "clip", "round", "interp", "polyval", "i0", "zeta")
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: lambda a, b: (a * 1.0) ** b,
    ast.Mod: operator.mod,
    ast.FloorDiv: operator.floordiv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def literal(value: Any, conjugated: bool) -> str:
    own = number(value, "a coefficient")
    if isinstance(own, float):
        return f"({own!r})"
    return f"({own.real!r} + {-own.imag if conjugated else own.imag!r} * i)"


def _marked(text: str, message: str, start: int, end: int) -> EquationError:
    return EquationError(f"{message}\n    {text}\n    {' ' * start}{'^' * max(end - start, 1)}")


@lru_cache(maxsize=1024)
def _parsed(text: str) -> tuple[ast.expr, frozenset[ast.AST]]:
    """The tree, and those of its nodes that depend on time."""
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as cause:
        place = (getattr(cause, "offset", None) or 1) - 1
        raise _marked(
            text, f"this coefficient cannot be read: {getattr(cause, 'msg', cause)}", place, place
        ) from None
    varying: set[ast.AST] = set()
    for node in reversed(list(ast.walk(tree))):
        if getattr(node, "id", None) == "t" or not varying.isdisjoint(ast.iter_child_nodes(node)):
            varying.add(node)
    return tree, frozenset(varying)


class Expression:
    """A string coefficient with its arguments."""

    def __init__(self, text: str, args: Mapping[str, Any]) -> None:
        self.source, self.args = " ".join(text.split()), args
        self.tree, self.varying = _parsed(self.source)

    def _refusal(self, node: ast.expr, message: str) -> EquationError:
        return _marked(self.source, message, node.col_offset, node.end_col_offset or 0)

    def function(self, node: ast.expr) -> Function:
        """The value of a node, as a function of time."""
        own = self.function
        match node:
            case ast.Name("t"):
                return lambda t: t
            case ast.Constant(int() | float() | complex() | str() as value):
                return lambda _: value
            case ast.Name(name) if name in self.args or name in _NAMES:
                known = self.args[name] if name in self.args else _NAMES[name]
                return lambda _: known
            case ast.Name(name):
                raise self._refusal(node, f"unknown name `{name}`; pass it in `args`")
            case ast.Attribute(ast.Name(module), name) if module in _MODULES and module not in self.args:
                member = getattr(_MODULES[module], name, None)
                if isinstance(member, np.ufunc | float) or name in _MEMBERS and member is not None:
                    return lambda _: member
            case ast.Attribute(inner, "real" | "imag" as part):
                return _applied(operator.attrgetter(part), own(inner))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATIONS:
                return _applied(_OPERATIONS[type(sign)], own(left), own(right))
            case ast.UnaryOp(sign, inner) if type(sign) in _OPERATIONS:
                return _applied(_OPERATIONS[type(sign)], own(inner))
            case ast.Subscript(inner, index):
                return _applied(operator.getitem, own(inner), own(index))
            case ast.Call(callee, arguments, []):
                return _applied(lambda call, *values: call(*values), own(callee), *map(own, arguments))
            case ast.Compare(left, signs, others) if all(type(sign) in _OPERATIONS for sign in signs):
                tests = [_OPERATIONS[type(sign)] for sign in signs]
                return _applied(
                    lambda *sides: all(test(*sides[k : k + 2]) for k, test in enumerate(tests)),
                    *map(own, [left, *others]),
                )
            case ast.BoolOp(sign, [first, *rest]):
                head, tail = own(first), own(ast.BoolOp(sign, rest) if len(rest) > 1 else rest[0])
                return (
                    (lambda t: head(t) and tail(t))
                    if isinstance(sign, ast.And)
                    else lambda t: head(t) or tail(t)
                )
            case ast.IfExp(condition, chosen, other):
                test, yes, no = own(condition), own(chosen), own(other)
                return lambda t: yes(t) if test(t) else no(t)
        raise self._refusal(node, "a coefficient cannot hold this; pass a Python function in its place")

    def text(self, node: ast.expr, conjugated: bool, name_of: Callable[[Function, bool], str]) -> str:
        """`name_of` gives a name to a function of time, or to its conjugate."""

        def inner(child: ast.expr, flipped: bool = False) -> str:
            return self.text(child, conjugated != flipped, name_of)

        if node not in self.varying:
            return literal(self.function(node)(0.0), conjugated)
        match node:
            case ast.Name():
                return "t"
            case ast.BinOp(_, ast.Add() | ast.Sub()):
                # A long sum must not nest.
                terms = []
                while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                    terms.append(f" {_SIGNS[type(node.op)]} {inner(node.right)}")
                    node = node.left
                return f"({inner(node)}{''.join(reversed(terms))})"
            case ast.BinOp(left, sign, right) if type(sign) in _SIGNS:
                return f"({inner(left)} {_SIGNS[type(sign)]} {inner(right)})"
            case ast.UnaryOp(ast.USub(), operand):
                return f"(-{inner(operand)})"
            case ast.Call(callee, [argument], []) if callee not in self.varying:
                call = self.function(callee)(0.0)
                if isinstance(call, np.ufunc) and call in _BUILT_IN:
                    return f"{_BUILT_IN[call]}({inner(argument)})"
                if call is np.conj:
                    return inner(argument, flipped=True)
                if call is np.real:
                    return f"(({inner(argument)} + {inner(argument, flipped=True)}) / 2)"
        return f"{name_of(self.function(node), conjugated)}(t)"


def _applied(operation: Callable[..., Any], *operands: Function) -> Function:
    return lambda t: operation(*[operand(t) for operand in operands])
