"""A Hamiltonian and its jumps, as an nf3 problem."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import qutip

from .._errors import ToleranceError, warn
from .._problem import Problem
from ._terms import Names, NewDirection, Term, Text

Answer = TypeVar("Answer")

DEFAULTS = {"progress_bar": "", "store_final_state": False, "store_states": None, "normalize_output": True}
# Those that only steer QuTiP's own integrators.
_IGNORED = {"progress_kwargs", "method", "matrix_form", "atol"} | {
    key for own in qutip.MESolver.avail_integrators().values() for key in own.integrator_options
}
_MOST_ATTEMPTS = 64


def settled(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """The options, with their defaults."""
    if options is not None and not isinstance(options, Mapping):
        raise TypeError("options must be a dictionary")
    given = {key: value for key, value in (options or {}).items() if value is not None}
    if unknown := given.keys() - DEFAULTS.keys() - _IGNORED - {"rtol"}:
        raise KeyError(f"Options {unknown} are not supported")
    return DEFAULTS | {"rtol": 1e-8} | given


def _product(first: Text | None, second: Text | None) -> Text | None:
    """The first times the conjugate of the second."""
    if second is None:
        return first
    return lambda flag: f"{first(flag)} * {second(not flag)}" if first else second(not flag)


class System:
    """The unknown is a ket, a density matrix, or with superoperators a density matrix's columns end to end."""

    def __init__(
        self, hamiltonian: Any, jumps: Any, args: Any, tlist: Any, span: tuple[float, float]
    ) -> None:
        self.names = Names(args, tlist, span)
        self._given = (
            hamiltonian,
            [] if jumps is None else jumps if isinstance(jumps, list | tuple) else [jumps],
        )
        self._read()
        if (
            not (self.operator.isoper or self.operator.issuper)
            or self.operator.shape[0] != self.operator.shape[1]
        ):
            raise ValueError("The hamiltonian must be an operator")
        self.is_stacked = any(terms[0][0].issuper for terms in (self.hamiltonian, *self.jumps))
        self.is_open = self.is_stacked or bool(self.jumps)
        # The dimensions of a density matrix.
        self.dims, *others = (
            own._dims[1].oper if own.issuper else own._dims
            for own, _ in (terms[0] for terms in (self.hamiltonian, *self.jumps))
        )
        for other in others:
            if other != self.dims:
                raise ValueError(f"incompatible dimensions {self.dims.as_list()} and {other.as_list()}")

    def _read(self) -> None:
        self.names.values.clear()
        self.hamiltonian = self.names.terms(self._given[0])
        self.jumps = [self.names.terms(jump) for jump in self._given[1]]
        self.operator = self.hamiltonian[0][0]

    def _equation(self) -> str:
        names = self.names
        if not self.is_open:
            return f"y_t = -i * {names.sum(self.hamiltonian)} * y"
        if self.is_stacked:
            return f"y_t = {names.sum(self._superoperators())} * y"
        fixed = [terms[0][0] for terms in self.jumps if len(terms) == 1 and terms[0][1] is None]
        jumps = [names.sum(terms) for terms in self.jumps if len(terms) > 1 or terms[0][1]]
        losses = (f" + dissipator({jump}, y)" for jump in [*jumps, *([names.of(fixed)] if fixed else [])])
        # Not a commutator: QuTiP lets a Hamiltonian that is not Hermitian act by its adjoint from the right.
        adjoint = [(own if own.isherm else own.dag(), _product(None, text)) for own, text in self.hamiltonian]
        return f"y_t = -i * ({names.sum(self.hamiltonian)} * y - y * {names.sum(adjoint)}){''.join(losses)}"

    def _superoperators(self) -> list[Term]:
        terms: list[Term] = []
        for own, text in self.hamiltonian:
            if own.issuper:
                terms.append((own, text))
            else:
                terms += [(-1j * qutip.spre(own), text), (1j * qutip.spost(own.dag()), _product(None, text))]
        for jump in self.jumps:
            pairs = ((qutip.lindblad_dissipator(a, b), _product(c, d)) for a, c in jump for b, d in jump)
            terms += jump if jump[0][0].issuper else pairs
        return terms

    def run(self, options: dict[str, Any], task: Callable[..., Answer]) -> Answer:
        """Calls `task` with the problem and its settings. A tolerance that rounding forbids is raised, with a warning."""
        tolerance = options["rtol"]
        for _ in range(_MOST_ATTEMPTS):
            try:
                equation = self._equation()
                problem = Problem._of_one_unknown(equation, "y", self.names.values)
                return task(problem, tolerance=tolerance, progress=bool(options["progress_bar"]))
            except NewDirection as found:
                self.names.further_times.append(found.args[0])
                self._read()
            except ToleranceError as error:
                if error.best_tolerance is None or not 0 < tolerance < error.best_tolerance < 1e-6:
                    raise
                tolerance = error.best_tolerance
                warn([f"{error}, so that is taken"])
        raise NotImplementedError("this function is a sum of too many operators; write it as a list of terms")
