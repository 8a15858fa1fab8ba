"""`FloquetBasis`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .._arrays import Complexes
from ._system import System, settled

# Propagators within the period.
_MOST_KEPT = 1024


class FloquetBasis:
    """The Floquet basis of a Hamiltonian with the period `T`, as in `qutip.FloquetBasis`.

    `e_quasi` has the quasi-energies, always sorted, and `evecs` the modes at time zero. Later modes are computed when
    they are asked for, except those at the times in `precompute`. `times` are those of array coefficients.
    """

    def __init__(
        self,
        H: Any,
        T: float,
        args: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
        sparse: bool = False,
        sort: bool = True,
        precompute: ArrayLike | None = None,
        times: ArrayLike | None = None,
    ) -> None:
        if not T > 0:
            raise ValueError("The period need to be a positive number.")
        self.T, self._given, self._options = T, (H, None, args, times, (0, T)), settled(options)
        system = System(*self._given)
        self._dims = system.operator._dims
        # As in QuTiP, only the first period counts, whatever the coefficients do later.
        spectrum = system.run(self._options, lambda own, **rest: own._floquet_of_first_period(T, **rest))
        self.e_quasi, self.evecs = spectrum.quasi_energies.real, qutip.core.data.Dense(spectrum.states)
        self._known: dict[float, Complexes] = {0.0: np.eye(len(self.e_quasi), dtype=complex)}
        if precompute is not None:
            self._propagate(np.unique(np.asarray(precompute, dtype=float) % T).tolist())

    def _propagate(self, times: list[float]) -> None:
        matrices = System(*self._given).run(
            self._options, lambda own, **rest: own.propagator(0, times, **rest)
        )
        if len(self._known) > _MOST_KEPT:
            self._known = {0.0: self._known[0.0]}
        self._known |= zip(times, matrices, strict=True)

    def _within(self, t: float) -> Complexes:
        if t not in self._known:
            self._propagate([t])
        return self._known[t]

    def U(self, t: float, t_start: float = 0) -> Any:
        """The propagator from `t_start` to `t`."""
        periods, rest = divmod(t, self.T)
        whole = np.linalg.matrix_power(self._within(self.T), int(periods)) if periods else self._known[0.0]
        own = qutip.Qobj(self._within(rest) @ whole, dims=self._dims)
        return own @ self.U(t_start).inv() if t_start else own

    def _kets(self, columns: Complexes, data: bool) -> Any:
        if data:
            return qutip.core.data.Dense(columns)
        return [qutip.Qobj(column, dims=[self._dims[0], self._dims[0].scalar_like()]) for column in columns.T]

    def _modes(self, t: float) -> Complexes:
        modes: Complexes = (
            self._within(t % self.T) @ self.evecs.to_array() * np.exp(1j * (t % self.T) * self.e_quasi)
        )
        return modes

    def mode(self, t: float, data: bool = False) -> Any:
        """The modes at a time, as a list of kets, or with `data` as the columns of one matrix."""
        return self._kets(self._modes(t), data)

    def state(self, t: float, data: bool = False) -> Any:
        """The Floquet states at a time, which are the modes with their phases."""
        return self._kets(self._modes(t) * np.exp(-1j * t * self.e_quasi), data)

    def _transformed(self, given: Any, matrix: Any) -> Any:
        is_object = isinstance(given, qutip.Qobj)
        if is_object and given._dims[0] != self._dims[1]:
            raise ValueError("Dimensions of the state do not match the Hamiltonian")
        own = matrix @ (given.data if is_object else given)
        own = own if given.shape[1] == 1 else own @ matrix.adjoint()
        return qutip.Qobj(own, dims=given._dims) if is_object else own

    def from_floquet_basis(self, floquet_basis: Any, t: float = 0) -> Any:
        """A ket or a density matrix in the laboratory's basis, from its components along the states at `t`."""
        return self._transformed(floquet_basis, self.state(t, True))

    def to_floquet_basis(self, lab_basis: Any, t: float = 0) -> Any:
        """The inverse of `from_floquet_basis`."""
        return self._transformed(lab_basis, self.state(t, True).adjoint())
