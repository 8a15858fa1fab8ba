"""What a run gives back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _plots
from ._arrays import Complexes, Reals, flat, reals
from ._errors import InputError, in_python


@dataclass(frozen=True)
class Plan:
    """How a problem will be solved, or was. Printed, it also says why each other engine lost."""

    engine: str
    points: list[int]
    predicted_seconds: float
    text: str = field(repr=False)

    def __str__(self) -> str:
        return in_python(self.text)


class Stats(NamedTuple):
    """Counters of work."""

    steps: int
    rejected: int
    transforms: int


@dataclass(frozen=True, eq=False)
class Grid:
    # Each axis has its name, its basis, its bounds, its highest derivative and its points.
    axes: list[Any]
    weights: Reals | None
    # The fields and then their rates, and how many are fields.
    names: list[str]
    unknowns: int


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The solution at one time. `state["v"]` is the field `v`, and `state["u_t"]` the rate of a wave."""

    time: float
    _values: Complexes = field(repr=False)
    _grid: Grid = field(repr=False)

    def __getitem__(self, name: str) -> Complexes:
        if name not in self._grid.names:
            raise KeyError(f"there is no field {name!r}; choose among {self._grid.names}")
        values: Complexes = self._values[self._grid.names.index(name)]
        return values

    @property
    def names(self) -> list[str]:
        """The unknowns, in the order of their equations."""
        return self._grid.names[: self._grid.unknowns]

    @property
    def u(self) -> Complexes:
        """The first unknown, whatever its name: values on the grid, a vector, or a density matrix."""
        return self[self.names[0]]

    @property
    def axes(self) -> dict[str, Reals]:
        """The grid points along each axis."""
        return {axis[0]: axis[4] for axis in self._grid.axes}

    @property
    def weights(self) -> Reals:
        """The weights of the integral over the domain, in the shape of a field; ones for a matrix problem."""
        return (
            np.ones(self.u.shape) if self._grid.weights is None else self._grid.weights.reshape(self.u.shape)
        )

    @property
    def norm(self) -> float:
        """The L², Euclidean or Frobenius norm of all unknowns together."""
        return float(np.linalg.norm(self._values[: self._grid.unknowns] * np.sqrt(self.weights)))

    @property
    def populations(self) -> Reals:
        """`|u|²` of the first unknown, or the diagonal of a density matrix."""
        is_matrix = not self._grid.axes and self.u.ndim == 2
        return self.u.diagonal().real if is_matrix else np.abs(self.u) ** 2

    def at(self, *coordinates: ArrayLike, field: str | None = None) -> Any:
        """A field anywhere in the domain, by spectral interpolation. The coordinates broadcast."""
        if not coordinates or len(coordinates) != len(self._grid.axes):
            raise InputError(f"give one coordinate for each of the {len(self._grid.axes)} axes")
        points = np.stack(np.broadcast_arrays(*(reals(own, "a coordinate") for own in coordinates)), axis=-1)
        axes = [(*axis[:4], len(axis[4])) for axis in self._grid.axes]
        values = _core.interpolate(axes, flat(self[field or self.names[0]]), flat(points))
        return np.array(values).reshape(points.shape[:-1])[()]

    def plot(self, ax: Any = None) -> Any:
        """Draws the state with Matplotlib, and returns the axes."""
        return _plots.state(self, ax)


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of a run: the state at its end, and what was recorded on the way."""

    end: Snapshot
    times: Reals = field(repr=False)
    """The saved times, in the order in which they were given."""
    snapshots: list[Snapshot] = field(repr=False)
    observables: dict[str, NDArray[Any]] = field(repr=False)
    error: float | None
    """The L² distance to the `exact` clause at the end, if there is one."""
    estimated_error: float | None
    """In the measure of the tolerance."""
    warnings: list[str]
    stats: Stats
    plan: Plan

    def __getitem__(self, name: str) -> Complexes:
        return self.end[name]

    @property
    def u(self) -> Complexes:
        """The first unknown at the end."""
        return self.end.u

    @property
    def states(self) -> Complexes:
        """The first unknown at each saved time."""
        return np.array([state.u for state in self.snapshots]).reshape(-1, *self.u.shape)

    def plot(self, ax: Any = None) -> Any:
        """Draws the observables, or else the saved states, or else the end. Returns the Matplotlib axes."""
        return _plots.history(self, ax)


@dataclass(frozen=True, eq=False)
class Gradient:
    """The derivatives of a cost. `gradient["a"]` has the shape of that parameter.

    For a complex pulse, the real and imaginary parts are the derivatives by those of each sample.
    """

    derivatives: dict[str, Any]
    solution: Solution

    def __getitem__(self, name: str) -> Any:
        return self.derivatives[name]


def snapshot(answer: dict[str, Any], names: list[str], unknowns: int) -> Snapshot:
    """From the extension's answer."""
    grid = Grid(answer["axes"], answer["weights"], names, unknowns)
    return Snapshot(answer["time"], answer["values"].reshape(len(names), *answer["shape"]), grid)


def solution(answer: dict[str, Any], names: list[str], unknowns: int) -> Solution:
    """From the extension's answer, without its observables."""
    end = snapshot(answer["end"], names, unknowns)
    states, grid = answer["states"].reshape(-1, *end._values.shape), end._grid
    return Solution(
        end=end,
        times=answer["times"],
        snapshots=[
            Snapshot(float(time), own, grid) for time, own in zip(answer["times"], states, strict=False)
        ],
        observables={},
        error=answer["error"],
        estimated_error=answer["estimated_error"],
        warnings=[in_python(text) for text in answer["warnings"]],
        stats=Stats(*answer["stats"]),
        plan=Plan(**answer["plan"]),
    )
