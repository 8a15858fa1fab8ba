"""Fields with absorbers, damping or drift, against SciPy's best of DOP853 and Radau on the same grid."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import nf3
import numpy as np
from report import duration, loosest, number, table, timed
from scipy.fft import fft, ifft, irfft, rfft
from scipy.integrate import solve_ivp

# The right side, the start, and the Jacobian if Radau can have it. Without one it is far slower than DOP853.
System = tuple[Callable[[float, Any], Any], Any, Any]
HBAR, MASS = 1.054571817e-34, 9.1093837015e-31


def wavenumbers(x: Any) -> Any:
    return 2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0])


def bump(x: Any, centre: float, width: float) -> Any:
    return np.exp(-(((x - centre) / width) ** 2))


def absorber(x: Any) -> System:
    k, potential = wavenumbers(x), 1j / np.sqrt(x**2 + 2) - 0.5 * (bump(x, 60, 8) + bump(x, -60, 8))
    kinetic, slope = -0.5j * k**2, 0.5j * k * (k != k.min())

    def side(t: float, u: Any) -> Any:
        return ifft((kinetic + np.sin(np.pi * t / 50) ** 2 * np.cos(2 * t) * slope) * fft(u)) + potential * u

    return side, bump(x, 0, 2) + 0j, None


def sponge(x: Any) -> System:
    n, damping, source = len(x), 60 * (bump(x, 0, 200) + bump(x, 3000, 200)), bump(x, 1200, 30)
    curvature, speeds = -(wavenumbers(x)[: n // 2 + 1] ** 2), (1600 + 900 * bump(x, 1900, 200)) ** 2

    def side(t: float, y: Any) -> Any:
        square = (12 * np.pi * (t - 0.15)) ** 2
        force = speeds * irfft(curvature * rfft(y[:n])) - damping * y[n:]
        return np.concatenate([y[n:], force + (1 - 2 * square) * np.exp(-square) * source])

    return side, np.zeros(2 * n), None


def drift(x: Any) -> System:
    nodes = np.concatenate([[0], x, [1]])
    weights = (-1.0) ** np.arange(len(nodes)) * np.concatenate([[0.5], np.ones(len(x)), [0.5]])
    slope = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(len(nodes)))
    slope -= np.diag(slope.sum(axis=1))
    matrix = (0.001 * slope @ slope - slope)[1:-1, 1:-1].copy()
    return lambda _, u: matrix @ u, bump(x, 0.3, 0.05), matrix


def barrier(x: Any) -> System:
    kinetic, potential = -0.5j * HBAR / MASS * wavenumbers(x) ** 2, -8e-20j / HBAR * bump(x, 0, 1e-9)
    start = bump(x, -3e-8, 5e-9 * np.sqrt(2)) * np.exp(3.5e9j * x)
    return lambda t, u: ifft(kinetic * fft(u)) + (1 + 0.5 * np.cos(2e15 * t)) * potential * u, start, None


# The system for SciPy, the problem, its end, its points unless nf3 chooses them, and the error.
CASES: list[tuple[Callable[[Any], System], nf3.Problem, float, dict[str, Any], float]] = [
    (
        absorber,
        nf3.Problem(
            "i * u_t = -u_xx / 2 - (1 / sqrt(x^2 + 2) + 0.5i * (exp(-((x - 60) / 8)^2) + exp(-((x + 60) / 8)^2))) * u"
            " + 0.5i * sin(pi * t / 50)^2 * cos(2 * t) * u_x",
            domain="x in periodic(-60, 60)",
            initial="u = exp(-x^2 / 4)",
        ),
        50,
        {"points": 512},
        1e-6,
    ),
    (
        sponge,
        nf3.Problem(
            "u_tt + 60 * (exp(-(x / 200)^2) + exp(-((x - 3000) / 200)^2)) * u_t"
            " = (1600 + 900 * exp(-((x - 1900) / 200)^2))^2 * u_xx + exp(-((x - 1200) / 30)^2)"
            " * (1 - 2 * (12 * pi * (t - 0.15))^2) * exp(-(12 * pi * (t - 0.15))^2)",
            domain="x in periodic(0, 3000)",
            initial="u = 0, u_t = 0",
        ),
        0.8,
        {"points": 384},
        1e-8,
    ),
    (
        drift,
        nf3.Problem(
            "u_t = 0.001 * u_xx - u_x",
            domain="x in dirichlet(0, 1)",
            initial="u = exp(-((x - 0.3) / 0.05)^2)",
        ),
        0.6,
        {},
        1e-8,
    ),
    (
        barrier,
        nf3.Problem(
            "i * hbar * u_t = -hbar^2 / (2 * mass) * u_xx + 8e-20 * exp(-(x / 1e-9)^2) * (1 + 0.5 * cos(2e15 * t)) * u",
            domain="x in periodic(-1e-7, 1e-7)",
            initial="u = exp(-((x + 3e-8) / 5e-9)^2 / 2 + 3.5e9 * i * x)",
            hbar=HBAR,
            mass=MASS,
        ),
        1e-13,
        {},
        1e-6,
    ),
]


def compare(
    system: Callable[[Any], System], problem: nf3.Problem, end: float, grid: dict[str, Any], error: float
) -> str:
    x = problem.solve(0, end, tolerance=error, **grid).end.axes["x"]
    right, (side, start, jacobian) = problem.solve(0, end, tolerance=error / 10, points=len(x)).u, system(x)
    method = {"method": "DOP853"} if jacobian is None else {"method": "Radau", "jac": jacobian}

    def by_scipy(tolerance: float) -> Any:
        least = tolerance * abs(right).max() / 10
        return solve_ivp(side, (0, end), start, rtol=tolerance, atol=least, t_eval=[end], **method).y[
            : len(x), 0
        ]

    def by_nf3(points: dict[str, Any], tolerance: float) -> Any:
        state = problem.solve(0, end, tolerance=tolerance, **points).end
        return state.u if len(state.u) == len(x) else state.at(x)

    other = loosest(by_scipy, right, error, -np.log10(error) - 2)
    own, given = (loosest(partial(by_nf3, points), right, error) for points in (grid, {"points": len(x)}))
    choice = (
        "–"
        if grid
        else number(
            timed(partial(by_nf3, {}, error))[0] / timed(partial(by_nf3, {"points": len(x)}, error))[0]
        )
    )
    return f"{system.__name__} | {error:.0e} | {duration(other)}, {method['method']} | {duration(own)} | {number(other / own)} | {number(other / given)} | {choice}"


def rows() -> Iterator[str]:
    return (compare(*case) for case in CASES)


if __name__ == "__main__":
    # The absorber's potential has a kink at the edge of its domain.
    warnings.simplefilter("ignore", nf3.SolverWarning)
    table("scipy", "field | error | SciPy | nf3 | ratio | given the grid | grid choice, in solves", rows())
