"""Steady states and Floquet maps against QuTiP, and the cost of gradients. Arguments name sections."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import nf3
import numpy as np
import qutip
from report import distance, duration, loosest, number, table, timed

TAU = 2 * np.pi
ERROR = 1e-6


def best_method(solve: Callable[[dict[str, Any]], Any], right: Any) -> float:
    """QuTiP's seconds with its best method, at the loosest setting that reaches the error."""

    def with_method(method: str, tolerance: float) -> Any:
        return solve({"method": method, "rtol": tolerance, "atol": tolerance / 10, "nsteps": 10**9})

    return min(
        loosest(partial(with_method, method), right, ERROR, 5) for method in ("vern9", "vern7", "dop853")
    )


def steady() -> Iterator[str]:
    """A Kerr cavity of 12 levels, driven near resonance, whose energy relaxes in 10,000 periods."""
    a, kappa = qutip.destroy(12), 1 / (1e4 * TAU)
    h0, x, jumps = (
        (1 + kappa) * a.dag() * a - kappa * a.dag() ** 2 * a**2,
        2 * kappa * (a + a.dag()),
        [kappa**0.5 * a],
    )
    problem = nf3.Problem(
        "r_t = -i * commutator(h0 + cos(t) * x, r) + dissipator(jumps, r)", h0=h0, x=x, jumps=jumps
    )
    right = problem.steady_state(TAU, tolerance=1e-8).u
    own = loosest(lambda tolerance: problem.steady_state(TAU, tolerance=tolerance).u, right, ERROR)
    driven = qutip.QobjEvo([h0, [x, "cos(t)"]])

    def by_propagator(options: dict[str, Any]) -> Any:
        return qutip.propagator_steadystate(qutip.propagator(driven, TAU, jumps, options=options)).full()

    # Relaxing takes minutes, so a hundredth of it is timed. The periods that it needs come from nf3, and its setting
    # need only hold that hundredth to the error.
    vacuum = qutip.fock_dm(12, 0)
    states = problem.solve(
        0, 4e5 * TAU, state=vacuum, save_at=np.arange(1, 41) * 1e4 * TAU, tolerance=1e-7
    ).states
    end = (
        100 * TAU * (1 + next(index for index, state in enumerate(states) if distance(state, right) <= ERROR))
    )
    later = problem.solve(0, end, state=right).u
    relaxing = 100 * best_method(
        lambda options: qutip.mesolve(
            driven, qutip.Qobj(right), [0, end], jumps, options=options
        ).final_state.full(),
        later,
    )
    fourier, _ = timed(lambda: qutip.steadystate_fourier(h0, jumps, x / 2, 1.0))
    for name, other in (
        ("`mesolve`, until it has relaxed", relaxing),
        ("`propagator`, then `propagator_steadystate`", best_method(by_propagator, right)),
        ("`steadystate_fourier`, which gives only the mean over the period", fourier),
    ):
        yield f"{name} | {duration(other)} | {duration(own)} | {number(other / own)}"


def floquet_map() -> Iterator[str]:
    """The map of `examples/transmon_map.rs`, at every tenth frequency. The error is that of each multiplier."""
    a = qutip.destroy(20)
    h0, x = TAU * (5 * a.dag() * a - 0.1 * a.dag() ** 2 * a**2), TAU * (a + a.dag())
    problem = nf3.Problem("i * y_t = (h0 + amplitude * cos(w * t) * x) * y", h0=h0, x=x, amplitude=0.0, w=1.0)
    frequencies, amplitudes = TAU * (3.5 + 0.123 * np.arange(10)), 0.008 * np.arange(50)
    driven = qutip.QobjEvo([h0, [x, "amplitude * cos(w * t)"]], args={"amplitude": 0.0, "w": 1.0})

    def own(tolerance: float, w: float, amplitude: float) -> Any:
        return problem.with_values(amplitude=amplitude, w=w).floquet(TAU / w, tolerance=tolerance)

    def other(options: dict[str, Any], precompute: Any, w: float, amplitude: float) -> Any:
        return qutip.FloquetBasis(
            driven, TAU / w, {"amplitude": amplitude, "w": w}, options, precompute=precompute
        )

    def is_right(spectrum: Callable[[float, float], Any], energies: str) -> bool:
        points = [(w, amplitude) for w in frequencies[::4] for amplitude in amplitudes[24::25]]
        misses = (
            (getattr(spectrum(*at), energies) - own(1e-11, *at).quasi_energies) / at[0] for at in points
        )
        return all(abs(miss).max() * TAU <= ERROR for miss in misses)

    def row(spectrum: Callable[[float, float], Any]) -> list[Any]:
        return [spectrum(w, each) for w in frequencies for each in amplitudes[4::10]]

    tolerances = 10 ** -np.arange(2, 13, 0.5)
    tolerance = next(each for each in tolerances if is_right(partial(own, each), "quasi_energies"))
    seconds, _ = timed(
        lambda: [nf3.follow_branches([own(tolerance, w, each) for each in amplitudes]) for w in frequencies]
    )
    for name, precompute in (("as it comes", None), ("with `precompute=[0]`", [0])):
        times = []
        for method in ("adams", "vern9", "dop853"):
            settings = (
                {"method": method, "rtol": each, "atol": each / 10, "nsteps": 10**6}
                for each in tolerances[6:]
            )
            runs = (partial(other, options, precompute) for options in settings)
            run = next(each for each in runs if is_right(each, "e_quasi"))
            times.append(10 * timed(partial(row, run))[0])
        yield f"`FloquetBasis` {name} | {duration(10 * min(times))} | {duration(10 * seconds)} | {number(min(times) / seconds)}"


def gradients() -> Iterator[str]:
    def transmon(levels: int, samples: int, loss: str = "") -> tuple[nf3.Problem, float, dict[str, Any]]:
        a, edges = qutip.destroy(levels), np.linspace(0, 30, samples + 1)
        h = "h0 + pulse(t) * cos(w * t) * x"
        problem = nf3.Problem(
            f"y_t = -i * commutator({h}, y) + {loss}" if loss else f"i * y_t = ({h}) * y",
            h0=TAU * (4.8 * a.dag() * a - 0.125 / (levels / 6) ** 2 * a.dag() ** 2 * a**2),
            x=a + a.dag(),
            a=a,
            w=TAU * 4.8,
            pulse=nf3.Pulse.constant(edges, 0.2 * np.sin(np.pi * (np.arange(samples) + 0.5) / samples) ** 2),
            parameters="pulse",
        )
        return problem, 30.0, {"state": np.eye(levels)[0]}

    packet = nf3.Problem(
        "i * u_t = -u_xx / 2 + (-1 / sqrt(x^2 + 2) + a * sin(pi * t / 50)^2 * cos(2 * t) * sin(pi * x / 60)) * u",
        domain="x in periodic(-60, 60)",
        initial="u = exp(-x^2 / 4)",
        a=2.0,
        parameters="a",
    )
    medium = nf3.Problem(
        "u_tt = u_xx + a * cos(pi * x / 6) * cos(2 * t) * u",
        domain="x in periodic(-60, 60)",
        initial="u = exp(-x^2 / 4), u_t = 0",
        a=0.1,
        parameters="a",
    )
    cases = {
        "6 levels, one sample": transmon(6, 1),
        "6 levels, 1,000 samples": transmon(6, 1000),
        "300 levels, one sample": transmon(300, 1),
        "300 levels, 1,000 samples": transmon(300, 1000),
        "density matrix of 20 levels, 1,000 samples": transmon(20, 1000, "0.01 * dissipator(a, y)"),
        "atom on 512 points, one amplitude": (packet, 50.0, {"points": 512}),
        "wave on 512 points, one amplitude": (medium, 50.0, {"points": 512}),
    }
    for name, (problem, end, settings) in cases.items():
        solve, solution = timed(partial(problem.solve, 0, end, **settings))
        gradient, _ = timed(partial(problem.gradient, 0, end, lambda state: state.u, **settings))
        yield f"{name} | {solution.plan.engine} | {duration(solve)} | {duration(gradient)} | {number(gradient / solve)}"


SECTIONS = {
    "steady": ("QuTiP's route | QuTiP | nf3 | ratio", steady),
    "map": ("QuTiP's route | QuTiP | nf3 | ratio", floquet_map),
    "gradients": ("problem | engine of a solve | solve | gradient | ratio", gradients),
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        table(section, SECTIONS[section][0], SECTIONS[section][1]())
