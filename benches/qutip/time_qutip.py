"""Times QuTiP's fastest setting that reaches each error.

Each argument is `name;omega;re im re im ...`, the last being the right answer. Each gets one line
of output: the seconds of `sesolve` for the three errors, then those of Dysolve, or `inf`.
"""

import contextlib
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import qutip
from numpy.typing import NDArray
from qutip.solver.dysolve_propagator import dysolve_propagator

ERRORS = (1e-4, 1e-7, 1e-10)
LIMIT = 0.5
Vector = NDArray[np.complex128]


def hamiltonian(name: str, omega: float) -> tuple[list[Any], Any]:
    """The terms and the first state. Lattices are in the Fourier basis, where they are sparse."""
    if "qubit" in name or name == "transmon":
        n = np.arange(10 if name == "transmon" else 2)
        spacing = {"resonant qubit": omega + 1, "detuned qubit": 0.37 * omega}.get(name, omega)
        drive = "sin(pi*t)**2*cos(w*t)" if name == "transmon" else "cos(w*t)"
        lower = qutip.destroy(len(n))
        energies = qutip.qdiags(spacing * n - 5.0 * n * (n - 1), 0)
        return [energies, [2 * np.pi * (lower + lower.dag()), drive]], qutip.basis(len(n), 0)
    shift = qutip.Qobj(np.roll(np.eye(64), 1, axis=0)).to("csr")
    kinetic = qutip.qdiags(np.fft.fftfreq(64, 1 / 64) ** 2 / 2, 0).to("csr")
    depth = omega if name == "strong lattice" else 5
    terms = [
        kinetic + (shift**2 + shift.dag() ** 2) / 2,
        [depth * (shift + shift.dag()) / 2, "cos(w*t)"],
    ]
    if name == "two tones":
        terms.append([3 * (shift - shift.dag()) / 2j, "cos(sqrt(2)*w*t)"])
    return terms, qutip.Qobj(np.fft.fft(np.exp(np.cos(2 * np.pi * np.arange(64) / 64))) / 64)


def ladder(runs: Iterable[Callable[[], Any]], right: Vector, best: list[float]) -> None:
    """Lowers `best` by runs of rising cost."""
    for run in runs:
        start = time.perf_counter()
        state = run().full().ravel()
        seconds = time.perf_counter() - start
        error = np.linalg.norm(state - right) / np.linalg.norm(right)
        for k, wanted in enumerate(ERRORS):
            if error <= wanted:
                best[k] = min(best[k], seconds)
        if error <= ERRORS[-1] or seconds > min(LIMIT, best[-1]):
            return


def time_case(name: str, omega: float, right: Vector) -> list[float]:
    terms, first = hamiltonian(name, omega)
    # Compiling the coefficients is left out of the time.
    compiled = qutip.QobjEvo(terms, args={"w": omega})

    def sesolve(method: str, tolerance: float) -> Any:
        options = {"method": method, "rtol": tolerance, "atol": tolerance / 10, "nsteps": 10**8}
        options["normalize_output"] = False
        return qutip.sesolve(compiled, first, [0, 1], options=options).final_state

    def dysolve(order: int, steps: int) -> Any:
        options = {"max_order": order, "max_dt": 1 / steps, "a_tol": 1e-14}
        return dysolve_propagator(terms[0], terms[1][0], omega, 1.0, options=options) * first

    stepping, series = [np.inf] * 3, [np.inf] * 3
    for method in ("vern9", "vern7", "dop853", "adams"):
        ladder((partial(sesolve, method, 10.0**-digits) for digits in range(3, 15)), right, stepping)
    for order in (2, 3, 4, 5) if "qubit" in name else ():
        ladder((partial(dysolve, order, 2**power) for power in range(16)), right, series)
    return stepping + series


def main() -> None:
    for case in sys.argv[1:]:
        name, omega, numbers = case.split(";")
        right = np.array(numbers.split(), dtype=float).view(np.complex128)
        modes = np.fft.fft(right) / 64 if len(right) == 64 else right
        with contextlib.redirect_stdout(sys.stderr):
            times = time_case(name, float(omega), modes)
        print(*times)


if __name__ == "__main__":
    main()
