"""Floquet spectra, their modes, and their branches through a sweep."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _plots
from ._arrays import Complexes, Reals, complexes, flat


@dataclass(frozen=True, eq=False)
class Floquet:
    """The spectrum of a periodic problem, sorted by the real part of the quasi-energy."""

    period: float
    multipliers: Complexes
    quasi_energies: Complexes
    """With real parts between `−π/T` and `π/T`. A positive imaginary part means growth."""
    errors: Reals
    """A bound on the error of each quasi-energy."""
    states: Complexes
    """The Floquet states at time zero, as columns."""
    warnings: list[str]

    def plot(self, ax: Any = None) -> Any:
        """Draws the multipliers beside the unit circle, and returns the Matplotlib axes."""
        ax, circle = _plots.axes(ax), np.exp(2j * np.pi * np.linspace(0, 1, 200))
        ax.plot(circle.real, circle.imag, color="0.8")
        ax.plot(self.multipliers.real, self.multipliers.imag, "o")
        ax.set(aspect=1, xlabel="Re multiplier", ylabel="Im multiplier")
        return ax


@dataclass(frozen=True, eq=False)
class FloquetModes:
    """`modes[j]` has the modes `e^{iεt} U(t) φ(0)` at the j-th time, as columns."""

    spectrum: Floquet
    modes: Complexes


@dataclass(frozen=True, eq=False)
class FloquetHarmonics:
    """The modes as Fourier series: `components[j]` multiplies `exp(i · orders[j] · 2πt/T)`."""

    spectrum: Floquet
    orders: NDArray[np.int32]
    components: Complexes
    mean_energies: Reals
    """The mean of `⟨φ|H|φ⟩` over the period, for each mode."""


@dataclass(frozen=True, eq=False)
class Branches:
    """Each array has a row for each spectrum, and a column for each branch."""

    indices: NDArray[np.int64]
    """The branch's place in the spectrum."""
    quasi_energies: Complexes
    """Moved by multiples of the frequency, so that they are continuous."""
    overlaps: Reals
    """`|⟨before|now⟩|²`, where the bare level stands before the first."""
    doubtful: NDArray[np.bool_]
    """Whether that is below 0.8. The sweep needs more points there."""

    def plot(self, along: ArrayLike | None = None, ax: Any = None) -> Any:
        """Draws the quasi-energies against the swept values, and marks the doubtful ones."""
        ax, energies = _plots.axes(ax), self.quasi_energies.real
        x = np.arange(len(energies)) if along is None else np.asarray(along)
        ax.plot(x, energies)
        ax.plot(x[np.nonzero(self.doubtful)[0]], energies[self.doubtful], "kx")
        ax.set_ylabel("quasi-energy")
        return ax


def follow_branches(spectra: Iterable[Floquet]) -> Branches:
    """Follows the states through a sweep. Branch `k` begins at the state that is most like level `k`."""
    parts = [
        (
            own.period,
            flat(complexes(own.quasi_energies, "quasi_energies")),
            flat(complexes(own.states, "states")),
        )
        for own in spectra
    ]
    return Branches(**{name: np.array(rows) for name, rows in _core.follow(parts).items()})
