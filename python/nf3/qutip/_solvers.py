"""`sesolve`, `mesolve` and `propagator`."""

import numbers
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip.solver.result import Result

from .._arrays import Complexes, Reals, reals
from .._errors import InputError, SolverWarning
from .._problem import Problem
from ._system import System, settled

Options = Mapping[str, Any] | None


def _times(tlist: ArrayLike) -> tuple[Reals, tuple[float, float]]:
    """The times, and the span from the first to the farthest."""
    times = reals(tlist, "tlist")
    if times.ndim != 1 or not times.size or not np.isfinite(times).all():
        raise InputError("`tlist` is a list of at least one finite time")
    return times, (times[0], times[np.abs(times - times[0]).argmax()])


def _propagators(
    system: System, times: Reals, options: dict[str, Any], breakpoints: ArrayLike = ()
) -> Complexes:
    """For an open system they act on a density matrix's columns end to end, as QuTiP's do."""
    matrices: Complexes = system.run(
        options, lambda own, **rest: own.propagator(times[0], times, breakpoints=breakpoints, **rest)
    )
    if system.is_stacked or not system.is_open:
        return matrices
    levels = system.operator.shape[0]
    return matrices.reshape(-1, *[levels] * 4).transpose(0, 2, 1, 4, 3).reshape(matrices.shape)


class _Run:
    """One call of a solver. Its start is a state, or an operator whose columns are states."""

    def __init__(
        self, system: System, start: Any, tlist: ArrayLike, e_ops: Any, options: Options, name: str
    ) -> None:
        self.began, self.system, self.options = time.perf_counter(), system, settled(options)
        self.times, self.span = _times(tlist)
        self.start = start = qutip.ket2dm(start) if system.is_open and start.isket else start
        self.is_density = system.is_open and start._dims == system.dims
        rows = start._dims[0].oper if system.is_open and start._dims[0].issuper else None
        if not (
            self.is_density or rows == system.dims or not system.is_open and start._dims[0] == system.dims[1]
        ):
            raise TypeError(f"incompatible dimensions {system.operator.dims} and {start.dims}")
        self.values = start.full()
        size = np.trace(self.values) if self.is_density else np.linalg.norm(self.values) if start.isket else 0
        self.normalises = self.options["normalize_output"] and abs(size - 1) <= qutip.settings.core["atol"]
        stats: dict[str, Any] = {
            "solver": "Master Equation Evolution" if system.is_open else "Schrodinger Evolution"
        }
        stats |= {"num_collapse": len(system.jumps)} if system.is_open else {}
        self.result = Result(e_ops, self.options, solver=name, stats=stats)

    def _solve(self, **settings: Any) -> Any:
        is_flipped = self.is_density and self.system.is_stacked

        def task(problem: Problem, **rest: Any) -> Any:
            state = self.values.T if is_flipped else self.values
            return problem.solve(
                self.span[0], self.span[1], state=state, save_at=self.times, **settings, **rest
            )

        # QuTiP's users evolve any operator, as for a correlation function.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the initial state is not a density matrix", SolverWarning)
            solution = self.system.run(self.options, task)
        self.result.stats |= {
            "method": f"nf3 {solution.plan.engine}",
            "estimated error": solution.estimated_error,
        }
        return solution

    def _state(self, values: Complexes) -> Any:
        if self.normalises:
            values = values / (np.trace(values) if self.is_density else np.linalg.norm(values))
        is_hermitian = self.is_density and self.start.isherm and not self.system.is_stacked
        scale = 10 * self.options["rtol"] * np.linalg.norm(values) if is_hermitian else 0
        if is_hermitian and np.linalg.norm(values - values.conj().T) <= scale:
            values = (values + values.conj().T) / 2
        return qutip.Qobj(values, dims=self.start._dims, copy=False)

    def _states(self) -> Iterable[Complexes]:
        if not self.is_density and self.values.shape[1] > 1:
            self.result.stats["method"] = "nf3"
            return list(_propagators(self.system, self.times, self.options) @ self.values)
        # The start may be a density matrix that is already stacked.
        self.system.is_stacked |= self.system.is_open and not self.is_density
        states = [state.u.reshape(self.values.shape) for state in self._solve().snapshots]
        return [own.T for own in states] if self.is_density and self.system.is_stacked else states

    def _measure(self, operators: dict[Any, Any]) -> None:
        """Expectation values alone, without a state for each time."""
        observed = {str(index): own for index, own in enumerate(operators.values())}
        observed |= {"size": qutip.qeye(self.system.dims[1])} if self.normalises else {}
        solution = self._solve(observe=observed, keep_states=False)
        is_real = self.start.isket or self.start.isherm
        for (key, own), values in zip(operators.items(), solution.observables.values(), strict=False):
            values = values / solution.observables.get("size", 1)
            self.result.e_data[key].extend((values if own.isherm and is_real else values + 0j).tolist())
        self.result.times.extend(self.times.tolist())
        if self.options["store_final_state"]:
            self.result._final_state = self._state(solution.u.reshape(self.values.shape))

    def finish(self) -> Any:
        operators = {key: own.op for key, own in self.result.e_ops.items()}
        is_plain = self.start.isket or self.is_density and not self.system.is_stacked and self.start.isherm
        are_matrices = all(
            isinstance(own, qutip.Qobj) and own._dims == self.system.dims for own in operators.values()
        )
        if (
            operators
            and is_plain
            and are_matrices
            and not self.options["store_states"]
            and self.times[-1] == self.span[1]
        ):
            self._measure(operators)
        else:
            for moment, values in zip(self.times.tolist(), self._states(), strict=True):
                self.result.add(moment, self._state(values))
        self.result.stats |= {
            "init time": 0.0,
            "preparation time": 0.0,
            "run time": time.perf_counter() - self.began,
        }
        return self.result


def sesolve(
    H: Any,
    psi0: Any,
    tlist: ArrayLike,
    e_ops: Any = None,
    args: Mapping[str, Any] | None = None,
    options: Options = None,
) -> Any:
    """Solves Schrödinger's equation for a ket or an operator, as `qutip.sesolve` does, and returns its `Result`."""
    system = System(H, None, args, tlist, _times(tlist)[1])
    if system.is_open:
        raise ValueError("The hamiltonian must be an operator")
    return _Run(system, psi0, tlist, e_ops, options, "sesolve").finish()


def mesolve(
    H: Any,
    rho0: Any,
    tlist: ArrayLike,
    c_ops: Any = None,
    e_ops: Any = None,
    args: Mapping[str, Any] | None = None,
    options: Options = None,
) -> Any:
    """Solves a master equation, as `qutip.mesolve` does, and returns its `Result`.

    `H` and the `c_ops` may be superoperators. A ket without jumps stays a ket.
    """
    system = System(H, c_ops, args, tlist, _times(tlist)[1])
    system.is_open |= not rho0.isket
    return _Run(system, rho0, tlist, e_ops, options, "mesolve" if system.is_open else "sesolve").finish()


def propagator(
    H: Any,
    t: ArrayLike,
    c_ops: Any = None,
    args: Mapping[str, Any] | None = None,
    options: Options = None,
    piecewise_t: Sequence[float] | None = None,
    **kwargs: Any,
) -> Any:
    """The propagator from 0 to `t`, or a list from the first of several times to each, as in `qutip.propagator`.

    The times in `piecewise_t` become breakpoints. Further keywords are those of `QobjEvo`, such as `tlist`.
    """
    is_single = isinstance(t, numbers.Real) or getattr(t, "shape", None) == ()
    times, span = _times([0, t] if is_single else t)  # type: ignore[arg-type]
    if kwargs.keys() - {"tlist"}:
        H = qutip.QobjEvo(H, args=args, **kwargs)
        c_ops = (
            [qutip.QobjEvo(own, args=args, **kwargs) for own in c_ops] if isinstance(c_ops, list) else c_ops
        )
    system = System(H, c_ops, args, kwargs.get("tlist"), span)
    dims = [system.dims] * 2 if system.is_open else system.dims
    matrices = _propagators(system, times, settled(options), () if piecewise_t is None else piecewise_t)
    return (
        qutip.Qobj(matrices[-1], dims=dims) if is_single else [qutip.Qobj(own, dims=dims) for own in matrices]
    )
