"""An X gate on a transmon, optimised in the laboratory frame by SciPy's L-BFGS with adjoint gradients.

The pulse has two quadratures, each a spline that starts and ends at zero. Times are in ns.
"""

import matplotlib.pyplot as plt
import nf3
import numpy as np
import scipy.optimize
from numpy.typing import NDArray

# A whole number of the qubit's periods, so that the gate is the same in its rotating frame.
LENGTH = 10.0
KNOTS = np.linspace(0, LENGTH, 14)
LEVELS = np.arange(5)
LOWERING = np.diag(np.sqrt(LEVELS[1:]), 1)
TARGET = np.pad([[0, 1], [1, 0]], (0, len(LEVELS) - 2))
QUADRATURES = ("in_phase", "quadrature")


def pulses(samples: NDArray[np.float64]) -> list[nf3.Pulse]:
    return [nf3.Pulse.spline(KNOTS, np.pad(half, 1)) for half in np.split(samples, 2)]


def transmon(samples: NDArray[np.float64]) -> nf3.Problem:
    in_phase, quadrature = pulses(samples)
    return nf3.Problem(
        "i * psi_t = (energies + (in_phase(t) * cos(w * t) + quadrature(t) * sin(w * t)) * charge) * psi",
        energies=np.diag(2 * np.pi * (5 * LEVELS - 0.25 * LEVELS * (LEVELS - 1) / 2)),
        charge=LOWERING + LOWERING.T,
        w=2 * np.pi * 5,
        in_phase=in_phase,
        quadrature=quadrature,
        parameters=QUADRATURES,
    )


def infidelity(samples: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    """`1 − |tr(X†U) / 2|²` on the qubit, and its gradient."""
    gradient = transmon(samples).propagator_gradient(
        0, LENGTH, lambda end: -np.vdot(TARGET, end) / 2 * TARGET
    )
    overlap = np.vdot(TARGET, gradient.solution.u) / 2
    return 1 - abs(overlap) ** 2, np.concatenate([gradient[name][1:-1] for name in QUADRATURES])


def main() -> None:
    bell = 2 * np.pi / LENGTH * np.sin(np.pi * KNOTS[1:-1] / LENGTH) ** 2
    found = scipy.optimize.minimize(infidelity, np.concatenate([bell, 0 * bell]), jac=True, method="L-BFGS-B")
    print(f"the infidelity is {abs(found.fun):.1e} after {found.nit} iterations")
    assert found.fun < 1e-6

    times, (figure, (upper, lower)) = np.linspace(0, LENGTH, 401), plt.subplots(2, sharex=True)
    for name, pulse in zip(QUADRATURES, pulses(found.x), strict=True):
        upper.plot(times, pulse(times), label=name.replace("_", " "))
    upper.set_ylabel("drive (rad/ns)")
    upper.legend()
    leakage = {"leakage": np.diag(LEVELS > 1)}
    transmon(found.x).solve(0, LENGTH, state=LEVELS == 1, save_at=times, observe=leakage).plot(lower)
    figure.savefig("optimal_gate.png")


if __name__ == "__main__":
    main()
