"""QuTiP's time-dependent operators, as text and the values of its names."""

import numbers
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import qutip
from qutip.core.cy.coefficient import Coefficient, FunctionCoefficient

from .._errors import InputError
from .._pulse import Pulse
from ._strings import Expression, Function, literal

# The text of a coefficient or, given `True`, of its conjugate.
Text = Callable[[bool], str]
# An operator, and its coefficient unless that is 1.
Term = tuple[Any, Text | None]

# An operator that is a function of time is sampled this often to find the operators that it is a sum of.
_SAMPLES = 48
_MOST_OPERATORS = 64
_ROUNDING = 1e-13


class NewDirection(Exception):
    """A function has given an operator at this time that its earlier samples do not span."""


def _refuse_feedback() -> NotImplementedError:
    return NotImplementedError(
        "feedback from the state makes the equation nonlinear, which nf3 does not solve; use QuTiP's own solver"
    )


class Names:
    """Collects the values of the names in an equation."""

    def __init__(self, args: Mapping[str, Any] | None, tlist: Any, span: tuple[float, float]) -> None:
        self.values: dict[str, Any] = {}
        self.args, self.tlist, self.span = dict(args or {}), tlist, (min(span), max(span))
        self.further_times: list[float] = []
        if any(type(value).__name__.endswith("Feedback") for value in self.args.values()):
            raise _refuse_feedback()

    def of(self, value: Any) -> str:
        name = next((name for name, known in self.values.items() if known is value), f"n{len(self.values)}")
        self.values[name] = value
        return name

    def _of_function(self, function: Function, conjugated: bool) -> str:
        return self.of((lambda t: complex(function(t)).conjugate()) if conjugated else function)

    def sum(self, terms: list[Term]) -> str:
        products = (
            self.of(own) if text is None else f"{text(False)} * {self.of(own)}" for own, text in terms
        )
        return f"({' + '.join(products)})"

    def terms(self, given: Any) -> list[Term]:
        """Of anything that `QobjEvo` takes. The constant operators are added up."""
        terms = self._terms(given)
        if not terms:
            raise InputError("an operator is an empty list; give it at least one `Qobj`")
        for own, _ in terms:
            if own._dims != terms[0][0]._dims:
                raise ValueError(f"incompatible dimensions {terms[0][0].dims} and {own.dims}")
        fixed = [own for own, text in terms if text is None]
        return [(sum(fixed[1:], fixed[0]), None), *(term for term in terms if term[1])] if fixed else terms

    def _terms(self, given: Any) -> list[Term]:
        if isinstance(given, qutip.Qobj):
            return [(given, None)]
        if isinstance(given, qutip.QobjEvo):
            if given._feedback_functions or given._solver_only_feedback:
                raise _refuse_feedback()
            own = qutip.QobjEvo(given, args=self.args) if self.args else given
            parts = own.to_list()
            if any(isinstance(part, list) and not isinstance(part[0], qutip.Qobj) for part in parts):
                return self._spanned(own)
            return [
                (part[0], self._text(part[1], {})) if isinstance(part, list) else (part, None)
                for part in parts
            ]
        if isinstance(given, list | tuple):
            if len(given) == 2 and isinstance(given[0], qutip.Qobj) and not _is_operator(given[1]):
                return [(given[0], self._text(given[1], self.args))]
            return [term for part in given for term in self._terms(part)]
        if callable(given):
            return self._spanned(qutip.QobjEvo(given, args=self.args))
        raise TypeError(
            f"an operator is a `Qobj`, a `QobjEvo`, a list or a function, and not {type(given).__name__}"
        )

    def _text(self, given: Any, args: Mapping[str, Any]) -> Text:
        if isinstance(given, numbers.Number):
            return lambda conjugated: literal(given, conjugated)
        if isinstance(given, str):
            expression = Expression(given, args)
            return lambda conjugated: expression.text(expression.tree, conjugated, self._of_function)
        if isinstance(given, Pulse):
            return lambda conjugated: f"{self.of(given.conj() if conjugated else given)}(t)"
        if not isinstance(given, Coefficient):
            given = qutip.coefficient(given, args=dict(args), tlist=self.tlist)
        elif args:
            given = given.replace_arguments(dict(args))
        return self._opened(given) or (lambda conjugated: f"{self._of_function(given, conjugated)}(t)")

    def _opened(self, given: Any) -> Text | None:
        """What a coefficient is made of, as far as its pickled form tells and its values confirm."""
        kind = type(given).__name__
        if isinstance(given, FunctionCoefficient) or not type(given).__module__.startswith(
            ("qutip", "qtcoeff")
        ):
            return None
        if kind == "ConstantCoefficient":
            return self._text(given(0.0), {})
        _, arguments, *state = given.__reduce__()
        held = state[0] if state else arguments[-1] if isinstance(arguments[-1], tuple) else arguments
        parts = [self._text(own, {}) for own in held if isinstance(own, Coefficient)]
        match kind, parts:
            case "SumCoefficient" | "MulCoefficient", [first, second]:
                return lambda flag: (
                    f"({first(flag)} {'+' if kind == 'SumCoefficient' else '*'} {second(flag)})"
                )
            case "ConjCoefficient", [only]:
                return lambda flag: only(not flag)
            case "NormCoefficient", [only]:
                return lambda _: f"({only(False)} * {only(True)})"
            case "InterCoefficient", []:
                return self._sampled(given, *held[:2])
            case "StrFunctionCoefficient", []:
                return self._confirmed(given, *held)
            case "StrCoefficient", []:
                text, *keys = [own for own in held if isinstance(own, str)]
                return self._confirmed(given, text, dict(zip(keys, held, strict=False)))
        return None

    def _agree(self, given: Any, function: Function, span: tuple[float, float]) -> bool:
        times = span[0] + (span[1] - span[0]) * (np.arange(1, 8) * 0.618034 % 1)
        return bool(np.allclose([function(t) for t in times], [given(t) for t in times], rtol=1e-9, atol=0))

    def _confirmed(self, given: Any, text: str, args: Mapping[str, Any]) -> Text | None:
        try:
            expression = Expression(text, args)
            agrees = self._agree(given, expression.function(expression.tree), self.span)
        except (ValueError, TypeError):
            return None
        return self._text(text, args) if agrees else None

    def _sampled(self, given: Any, times: Any, powers: Any) -> Text | None:
        """An array's interpolant holds its end values outside its times."""
        values = powers[-1] if powers[-1].imag.any() else powers[-1].real
        shape = {1: "constant", 2: "linear", 4: "spline"}.get(len(powers))
        if shape is None or len(times) < 2:
            return None
        pulse = Pulse(shape, times, values[:-1] if shape == "constant" else values)
        ends = ((times[0], times[1]), (times[-2], times[-1]))
        if shape == "spline" and not all(self._agree(given, pulse, end) for end in ends):
            return None
        pulses = [pulse]
        if self.span[0] < times[0]:
            pulses.append(
                Pulse.constant([2 * self.span[0] - times[0], np.nextafter(times[0], -np.inf)], values[:1])
            )
        if self.span[1] > times[-1]:
            pulses.append(
                Pulse.constant([np.nextafter(times[-1], np.inf), 2 * self.span[1] - times[-1]], values[-1:])
            )
        return lambda flag: f"({' + '.join(self._text(own, {})(flag) for own in pulses)})"

    def _spanned(self, function: Any) -> list[Term]:
        """A function that returns operators, as a sum over an orthonormal basis of its values."""
        start, end = self.span
        basis: list[Any] = []

        def parts(value: Any) -> tuple[list[complex], Any]:
            weights = [
                qutip.core.data.inner(qutip.stack_columns(own.data), qutip.stack_columns(value.data))
                for own in basis
            ]
            return weights, value - sum(
                weight * own for weight, own in zip(weights, basis, strict=True)
            ) if basis else value

        def size(value: Any) -> float:
            return float(qutip.core.data.norm.frobenius(value.data))

        times = [*(start + (end - start) * (np.arange(1, _SAMPLES) * 0.618034 % 1)), *self.further_times]
        values = sorted((function(t).to("dense") for t in times), key=size, reverse=True)
        noise = _ROUNDING * size(values[0])
        for value in values:
            if size(rest := parts(value)[1]) > noise:
                rest = parts(rest / size(rest))[1]
                basis.append(rest / size(rest))
            if len(basis) >= min(_MOST_OPERATORS, len(times) - 1):
                raise NotImplementedError(
                    "this function is a sum of too many operators; write it as a list of terms"
                )

        @lru_cache(maxsize=1 << 16)
        def weights(t: float) -> list[complex]:
            found, rest = parts(function(t).to("dense"))
            if size(rest) > 100 * noise:
                raise NewDirection(t)
            return found

        def text(index: int) -> Text:
            return self._text(lambda t: weights(t)[index] if basis else sum(weights(t)), {})

        return [(own, text(index)) for index, own in enumerate(basis or values[:1])]


def _is_operator(given: Any) -> bool:
    return (
        isinstance(given, qutip.Qobj | qutip.QobjEvo)
        or isinstance(given, list | tuple)
        and any(map(_is_operator, given))
    )
