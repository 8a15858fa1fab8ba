"""An equation as text, with what its names stand for."""

import numbers
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _results
from ._arrays import Complexes, complexes, flat, matrix, number, reals
from ._errors import Error, InputError, warn
from ._floquet import Floquet, FloquetHarmonics, FloquetModes
from ._progress import Progress, shown
from ._pulse import Pulse
from ._results import Gradient, Plan, Snapshot, Solution
from ._sweep import this_thread

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Settings(TypedDict, total=False):
    """What every call of a `Problem` takes by name."""

    tolerance: float
    """Bounds the global error, relative to the largest norm that the solution reaches. The default is 1e-8."""
    steps: int
    """Takes this many equal steps of NF3, in place of a tolerance."""
    points: int | Sequence[int]
    """Along each axis. Without it, the solver chooses the grid."""
    engine: str
    state: ArrayLike
    """The initial vector, density matrix or values on the grid. Further fields and rates follow the first."""
    save_at: ArrayLike
    breakpoints: ArrayLike
    """Times at which an envelope jumps or has a kink."""
    observe: Mapping[str, Any]
    """For each name an operator, whose expectation value is recorded, or a function of a `Snapshot`."""
    keep_states: bool
    progress: Progress
    """`True` shows a bar. A function is called with the share that is done."""


def _is_function(value: Any) -> bool:
    return callable(value) and not hasattr(value, "full")


def _bound(value: Any, name: str) -> Any:
    """As the extension takes it."""
    if isinstance(value, Pulse):
        return value._core
    if _is_function(value):
        return value
    if isinstance(value, numbers.Number | np.generic) or getattr(value, "shape", None) == ():
        return number(complexes(value, name), name)
    if isinstance(value, list | tuple) and all(len(getattr(own, "shape", ())) == 2 for own in value):
        return [matrix(own, name) for own in value]
    return matrix(value, name)


def _count(value: Any, name: str) -> int:
    if not 0 <= operator.index(value) < 1 << 62:
        raise InputError(f"`{name}` is {value}; give a positive number of a usual size")
    return operator.index(value)


class Problem:
    """A linear equation in nf3's language, as in `Problem("i * y_t = cos(w * t) * h * y", w=50, h=matrix)`.

    Each text is what stands in the parentheses of that clause in Rust. Any other keyword gives a name its value: a
    number, an array, a sparse matrix, a `Qobj`, a list of jump operators, a `Pulse` or a function of floats.
    Gradients are taken by the names in `parameters`. Carriers are found without any mark.
    """

    def __init__(
        self,
        equation: str,
        /,
        *,
        domain: str | None = None,
        boundary: str | None = None,
        initial: str | None = None,
        exact: str | None = None,
        resonance: str | None = None,
        parameters: Iterable[str] = (),
        **values: Any,
    ) -> None:
        texts = {
            "domain": domain,
            "boundary": boundary,
            "initial": initial,
            "exact": exact,
            "resonance": resonance,
        }
        self._clauses = [
            ("equation", equation),
            *((name, text) for name, text in texts.items() if text is not None),
        ]
        for name, text in self._clauses:
            if not isinstance(text, str):
                raise InputError(f"`{name}` is text; pass an initial array to the solve, as `state=…`")
        self._parameters = (parameters,) if isinstance(parameters, str) else tuple(parameters)
        for name in set(self._parameters) - set(values):
            raise InputError(f"the parameter `{name}` has no value; pass `{name}=…`")
        self._values: dict[str, Any] = {}
        self._bindings: dict[str, Any] = {}
        self._bind(values)
        self._names, self._unknowns = self._run("check", 0, 0, {})

    @classmethod
    def _of_one_unknown(cls, equation: str, unknown: str, values: Mapping[str, Any]) -> "Problem":
        """For a text that the package wrote itself, and that needs no check or pickle."""
        own = object.__new__(cls)
        own._clauses, own._parameters, own._names, own._unknowns = [("equation", equation)], (), [unknown], 1
        own._values, own._bindings = {}, {name: _bound(value, name) for name, value in values.items()}
        return own

    def _bind(self, values: Mapping[str, Any]) -> None:
        self._bindings = self._bindings | {name: _bound(value, name) for name, value in values.items()}
        # The extension has its own copy, and a pickle must hold the same numbers.
        self._values = self._values | {
            name: own.copy() if hasattr(own, "copy") and not _is_function(own) else own
            for name, own in values.items()
        }

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_bindings": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._bind(self._values)

    def __repr__(self) -> str:
        return f"Problem({self._clauses[0][1]!r}, with {', '.join(self._values) or 'no names'})"

    def with_values(self, **values: Any) -> "Problem":
        """The same problem with other values for some names, as for a point of a sweep."""
        for name in set(values) - set(self._values):
            raise InputError(f"the problem has no name `{name}`; choose among {list(self._values)}")
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        other._bind(values)
        return other

    def _run(self, task: str, t0: float, t1: float, settings: Settings, weights: Any = None) -> Any:
        for name in settings.keys() - Settings.__annotations__.keys():
            raise TypeError(f"there is no setting `{name}`; choose among {list(Settings.__annotations__)}")
        observed, points, steps = settings.get("observe", {}), settings.get("points"), settings.get("steps")
        state, times = settings.get("state"), flat(reals(settings.get("save_at", ()), "save_at"))
        if observed and not len(times):
            raise InputError("the observables have no times; add `save_at=…`")
        request = {
            "clauses": self._clauses,
            "names": [(name, value, name in self._parameters) for name, value in self._bindings.items()],
            "span": (float(t0), float(t1)),
            "tolerance": float(settings.get("tolerance", 1e-8)),
            "steps": None if steps is None else _count(steps, "steps"),
            "points": None if points is None else [_count(own, "points") for own in np.ravel(points)],
            "engine": settings.get("engine"),
            "state": None if state is None else flat(complexes(state, "state")),
            "times": times,
            "breakpoints": flat(reals(settings.get("breakpoints", ()), "breakpoints")),
            "observables": [matrix(own, name) for name, own in observed.items() if not _is_function(own)],
            "keeps_states": bool(settings.get("keep_states", True))
            or any(map(_is_function, observed.values())),
            "weights": weights,
        }
        with shown(settings.get("progress", False)) as show:

            def watch(share: float) -> None:
                if hasattr(this_thread, "stopped") and this_thread.stopped.is_set():
                    raise KeyboardInterrupt
                if show:
                    show(share)

            try:
                return _core.run(task, request, watch)
            except Error as error:
                if isinstance(error.partial, dict):
                    error.partial = self._solution(error.partial, settings)
                raise

    def _solution(self, answer: dict[str, Any], settings: Settings) -> Solution:
        solution, measured = _results.solution(answer, self._names, self._unknowns), iter(answer["observed"])
        for name, own in settings.get("observe", {}).items():
            values = (
                np.array([own(state) for state in solution.snapshots])
                if _is_function(own)
                else next(measured)
            )
            solution.observables[name] = (
                values if _is_function(own) or not _is_hermitian(own) else values.real
            )
        warn(solution.warnings)
        return solution if settings.get("keep_states", True) else replace(solution, snapshots=[])

    def plan(self, t0: float, t1: float, **settings: "Unpack[Settings]") -> Plan:
        """How `solve` would begin, without solving."""
        return Plan(**self._run("plan", t0, t1, settings))

    def solve(self, t0: float, t1: float, **settings: "Unpack[Settings]") -> Solution:
        """Solves from `t0` to `t1`.

        The settings are `tolerance`, `state`, `save_at`, `observe`, `keep_states`, `points`, `breakpoints`,
        `progress`, `engine` and `steps`.
        """
        return self._solution(self._run("solve", t0, t1, settings), settings)

    def steady_state(self, period: float, **settings: "Unpack[Settings]") -> Solution:
        """The periodic state that the equation tends to, over `0 ≤ t ≤ period`. It needs no initial data."""
        return self._solution(self._run("steady_state", 0, period, settings), settings)

    def propagator(self, t0: float, t1: ArrayLike, **settings: "Unpack[Settings]") -> Complexes:
        """The matrix that takes any state from `t0` to `t1`, or one for each of several such times."""
        times = reals(t1, "t1")
        farthest = times.flat[np.abs(times - t0).argmax()] if times.size else t0
        settings["save_at"] = times
        matrices: Complexes = self._run("propagators", t0, farthest, settings)
        return matrices.reshape(*times.shape, *matrices.shape[1:])

    def floquet(self, period: float, **settings: "Unpack[Settings]") -> Floquet:
        """The Floquet spectrum of a matrix problem that has this period."""
        return _spectrum(self._run("floquet", 0, period, settings))

    def _floquet_of_first_period(self, period: float, **settings: "Unpack[Settings]") -> Floquet:
        return _spectrum(self._run("floquet_unchecked", 0, period, settings))

    def floquet_modes(self, period: float, times: ArrayLike, **settings: "Unpack[Settings]") -> FloquetModes:
        """The Floquet spectrum, and its modes at any times."""
        settings["save_at"] = times
        answer = self._run("floquet_modes", 0, period, settings)
        return FloquetModes(_spectrum(answer["spectrum"]), answer["modes"])

    def floquet_harmonics(self, period: float, **settings: "Unpack[Settings]") -> FloquetHarmonics:
        """The Floquet spectrum, with the Fourier components of its modes and their mean energies."""
        answer = self._run("floquet_harmonics", 0, period, settings)
        return FloquetHarmonics(_spectrum(answer.pop("spectrum")), **answer)

    def gradient(
        self, t0: float, t1: float, weights: Callable[[Snapshot], ArrayLike], **settings: "Unpack[Settings]"
    ) -> Gradient:
        """The derivative of `Re Σ conj(weights) · u(t1)` by each parameter, with the weights held fixed.

        `weights` gets the end state, and returns an array in the shape of the unknown. Those for further fields and
        for rates may follow.
        """

        def of_end(end: dict[str, Any]) -> Complexes:
            state = _results.snapshot(end, self._names, self._unknowns)
            return flat(complexes(weights(state), "weights"))

        return self._gradient(self._run("gradient", t0, t1, settings, of_end), settings)

    def propagator_gradient(
        self, t0: float, t1: float, weights: Callable[[Complexes], ArrayLike], **settings: "Unpack[Settings]"
    ) -> Gradient:
        """The gradient of `Re tr(weights† U)`, where `weights` gets the propagator `U`."""

        def of_end(end: Complexes) -> Complexes:
            return flat(complexes(weights(end), "weights"))

        return self._gradient(self._run("propagator_gradient", t0, t1, settings, of_end), settings)

    def _gradient(self, answer: dict[str, Any], settings: Settings) -> Gradient:
        derivatives: dict[str, Any] = {}
        for name, values in answer["derivatives"]:
            given = self._values[name]
            derivatives[name] = (
                np.array(values).view(given.values.dtype) if isinstance(given, Pulse) else values[0]
            )
        return Gradient(derivatives, self._solution(answer["solution"], settings))


def _is_hermitian(given: Any) -> bool:
    if hasattr(given, "isherm"):
        return bool(given.isherm)
    own = given.tocsr() if hasattr(given, "tocsr") else complexes(given, "an observable")
    return bool(abs(own - own.conj().T).max() <= 1e-14 * abs(own).max())


def _spectrum(answer: dict[str, Any]) -> Floquet:
    warn(answer["warnings"])
    return Floquet(**answer)
