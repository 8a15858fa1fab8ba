"""Envelopes that are given by samples."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import complexes, flat, reals
from ._errors import InputError


class Pulse:
    """A real or complex envelope from samples, which is zero outside its times.

    It is called like a function, in Python and in an equation. Its knots become breakpoints of a solve.
    """

    def __init__(self, shape: str, times: ArrayLike, values: ArrayLike) -> None:
        if shape not in ("constant", "linear", "spline"):
            raise InputError(f"a pulse is 'constant', 'linear' or 'spline', and not {shape!r}")
        samples, is_complex = complexes(values, "values"), np.iscomplexobj(values)
        self.shape, self.times = shape, reals(times, "times").copy()
        self.values = samples.copy() if is_complex else samples.real.copy()
        if self.times.ndim != 1 or samples.ndim != 1:
            raise InputError("the times and the values of a pulse are lists of numbers")
        self.times.flags.writeable = self.values.flags.writeable = False
        self._core = _core.Sampled(shape, self.times, flat(samples), is_complex)

    @classmethod
    def constant(cls, edges: ArrayLike, values: ArrayLike) -> "Pulse":
        """Holds `values[k]` from `edges[k]` to `edges[k + 1]`."""
        return cls("constant", edges, values)

    @classmethod
    def linear(cls, times: ArrayLike, values: ArrayLike) -> "Pulse":
        """Straight lines through `values[k]` at `times[k]`."""
        return cls("linear", times, values)

    @classmethod
    def spline(cls, times: ArrayLike, values: ArrayLike) -> "Pulse":
        """The cubic spline through `values[k]` at `times[k]`, with the not-a-knot condition at its ends."""
        return cls("spline", times, values)

    def conj(self) -> "Pulse":
        """The complex conjugate, which drives the adjoint operator in a Hamiltonian."""
        return Pulse(self.shape, self.times, self.values.conj())

    def __call__(self, time: ArrayLike) -> Any:
        times = reals(time, "time")
        values = np.array(self._core.at(flat(times))).reshape(times.shape)
        return (values if np.iscomplexobj(self.values) else values.real)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Pulse, (self.shape, self.times, self.values)
