"""The laboratory workloads in QuTiP, and its fastest setting that reaches the error.

The arguments are a workload's name and a file with the right answer, one `re im` on each line.
The output is the seconds, and then the setting.
"""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import qutip
from numpy.typing import NDArray

ERROR = 1e-7
METHODS = ("vern9", "vern7", "dop853", "tsit5", "adams")
TAU = 2 * np.pi
Vector = NDArray[np.complex128]


@dataclass
class Workload:
    static: Any
    # Each is an operator with its coefficient.
    drives: list[tuple[Any, Any]]
    # The identity stands for the whole propagator.
    starts: list[Any]
    end: float
    jumps: list[Any] = field(default_factory=list)
    # Where the drive jumps. A solver does best if it starts again there.
    edges: Sequence[float] = ()


def modes(*levels: int) -> list[Any]:
    """The lowering operator of each."""
    dimensions = list(levels)
    return [qutip.expand_operator(qutip.destroy(n), dimensions, k) for k, n in enumerate(levels)]


def transmon(a: Any, frequency: float, alpha: float) -> Any:
    n = a.dag() * a
    return TAU * (frequency * n - alpha / 2 * n * (n - 1))


def x(a: Any) -> Any:
    return a + a.dag()


def pulsed(a: Any, strength: float, length: float, *frequencies: float) -> tuple[Any, str]:
    tones = " + ".join(f"cos({TAU * frequency!r} * t)" for frequency in frequencies)
    return TAU * strength * x(a), f"sin(pi * t / {length})**2 * ({tones})"


def readout(q: Any, c: Any) -> Any:
    return transmon(q, 5.3, 0.25) + transmon(c, 7.2, 0) + TAU * 0.12 * x(q) * x(c)


def gate(sampled: bool) -> Workload:
    a = qutip.destroy(6)
    drive, edges = pulsed(a, 0.033, 30, 4.8), []
    if sampled:
        edges = list(np.linspace(0, 30, 136))
        held = 0.033 * np.sin(np.pi * (np.arange(136) + 0.5) / 135) ** 2
        envelope = qutip.coefficient(held, tlist=edges, order=0)
        drive = TAU * x(a), envelope * qutip.coefficient(f"cos({TAU * 4.8!r} * t)")
    return Workload(transmon(a, 4.8, 0.25), [drive], [qutip.basis(6, 0)], 30, edges=edges)


def two_transmons() -> Workload:
    a, b = modes(5, 5)
    static = transmon(a, 5.033 + 0.072, 0.33516) + transmon(b, 5.033, 0.33721) + TAU * 0.002 * x(a * b.dag())
    beyond = "(abs(t - 100) - 86 + abs(abs(t - 100) - 86)) / 2"
    drive = TAU * (0.06 * x(a) + 0.02 * x(b)), f"exp(-({beyond})**2 / 98) * cos({TAU * 5.033!r} * t)"
    return Workload(static, [drive], [qutip.qeye([5, 5])], 200)


def three_qudits() -> Workload:
    a, b, c = modes(10, 4, 4)
    static = transmon(a, 7.8447, 2.83e-5) + transmon(b, 4.81526, 0.2252) + transmon(c, 4.10595, 0.2198)
    for first, second, chi in ((a, b, 0.002524), (a, c, 0.002494), (b, c, 1e-6)):
        static -= TAU * chi * first.dag() * first * second.dag() * second
    drives = [pulsed(a, 0.001, 550, 7.8447, 7.8447 - 0.002524, 7.8447 - 0.002494)]
    drives += [
        pulsed(mode, 0.001, 550, f, f - 0.2252, f - 0.2198) for mode, f in ((b, 4.81526), (c, 4.10595))
    ]
    return Workload(static, drives, [qutip.basis([10, 4, 4], [0, j, k]) for j in (0, 1) for k in (0, 1)], 550)


def chain() -> Workload:
    a = modes(4, 4, 4, 4)
    static = sum(transmon(mode, f, 0.3) for mode, f in zip(a, (5.2, 5.05, 4.9, 5.12), strict=True))
    static += sum(TAU * 0.004 * x(a[k]) * x(a[k + 1]) for k in range(3))
    plus = (qutip.basis(4, 0) + qutip.basis(4, 1)).unit()
    drives = [pulsed(a[0], 0.03, 80, 5.05), pulsed(a[2], 0.03, 80, 5.12)]
    return Workload(static, drives, [qutip.tensor([plus] * 4)], 80)


def closed_readout() -> Workload:
    q, c = modes(10, 50)
    return Workload(readout(q, c), [pulsed(c, 0.04, 40, 7.206)], [qutip.basis([10, 50], [1, 0])], 40)


def lossy_readout() -> Workload:
    q, c = modes(3, 12)
    start = qutip.basis([3, 12], [0, 0]).proj()
    return Workload(readout(q, c), [pulsed(c, 0.006, 60, 7.206)], [start], 60, [0.2 * c, 0.01 * q])


def lossy_cavity() -> Workload:
    a = qutip.destroy(20)
    drive = 4j * (a.dag() - a), "cos(9 * t)"
    return Workload(6 * qutip.num(20), [drive], [qutip.fock_dm(20, 0)], 80, [math.sqrt(0.06) * a])


def strong_qubit() -> Workload:
    static, drive = 0.4 * qutip.sigmax() + 1.5 * qutip.sigmaz(), (12.5 * qutip.sigmaz(), "cos(t)")
    return Workload(static, [drive], [qutip.fock_dm(2, 0)], 1900, [0.02 * qutip.sigmam()])


def spin_ring() -> Workload:
    sizes = [2] * 12
    z = [qutip.expand_operator(qutip.sigmaz(), sizes, k) for k in range(12)]
    flips = sum(qutip.expand_operator(qutip.sigmax(), sizes, k) for k in range(12))
    static = sum(z[k] * z[k - 1] + 0.7 * z[k] for k in range(12))
    return Workload(static, [(flips, "0.5 + 1.1 * cos(30 * t)")], [qutip.basis(sizes, [0] * 12)], 13)


WORKLOADS: dict[str, Callable[[], Workload]] = {
    "gate": lambda: gate(sampled=False),
    "sampled gate": lambda: gate(sampled=True),
    "two transmons": two_transmons,
    "three qudits": three_qudits,
    "chain": chain,
    "readout": closed_readout,
    "lossy readout": lossy_readout,
    "lossy cavity": lossy_cavity,
    "strong qubit": strong_qubit,
    "spin ring": spin_ring,
}


def run(
    workload: Workload, storage: str, method: str, tolerance: float, share: float = 1
) -> tuple[float, Vector]:
    """The seconds for a share of the span, without those for compiling; and the end states."""
    terms = [[operator.to(storage), coefficient] for operator, coefficient in workload.drives]
    hamiltonian = qutip.QobjEvo([workload.static.to(storage), *terms])
    jumps = [jump.to(storage) for jump in workload.jumps]
    options = {"method": method, "rtol": tolerance, "atol": tolerance / 10, "nsteps": 10**9}
    options |= {"normalize_output": False, "store_states": False, "store_final_state": True}
    times = [share * edge for edge in workload.edges or (0, workload.end)]
    began = time.perf_counter()
    solver = (
        qutip.MESolver(hamiltonian, jumps, options=options)
        if jumps
        else qutip.SESolver(hamiltonian, options=options)
    )
    ends = [solver.run(start.to("dense"), times).final_state for start in workload.starts]
    seconds = time.perf_counter() - began
    return seconds, np.concatenate([end.full().ravel("C" if jumps else "F") for end in ends])


def fastest(workload: Workload, right: Vector) -> tuple[float, str]:
    def trial(storage: str) -> float:
        return min(run(workload, storage, METHODS[0], 1e-9, 0.01)[0] for _ in range(3))

    # Storage changes the time of a product, and not the steps.
    storage = min(("csr", "dia", "dense") if workload.static.shape[0] <= 8 else ("csr", "dia"), key=trial)
    best, setting, digits = math.inf, "none", 8.0
    for method in METHODS:
        # The least digits that are known to do, and the most that are known not to.
        enough, too_few = math.inf, 3.5
        while enough - too_few > 0.5 and too_few < 14:
            # A method that is far behind over a part of the span will not catch up.
            if run(workload, storage, method, 10**-digits, 0.03)[0] / 0.03 > 1.5 * best + 0.05:
                break
            seconds, values = run(workload, storage, method, 10**-digits)
            error = float(np.linalg.norm(values - right) / np.linalg.norm(right))
            if error <= ERROR:
                repeats = [
                    run(workload, storage, method, 10**-digits)[0] for _ in range(3 if seconds < 0.5 else 0)
                ]
                enough, seconds = digits, min([seconds, *repeats])
                if seconds < best:
                    best, setting = seconds, f"{method}, {storage}, {10**-digits:.0e}"
            elif seconds > best:
                break
            else:
                too_few = digits
            guess = digits + math.ceil(2 * math.log10(error / ERROR)) / 2
            digits = min(max(guess, too_few + 0.5), enough - 0.5, 14)
        digits = min(enough, digits)
    return best, setting


def main() -> None:
    workload, right = WORKLOADS[sys.argv[1]](), np.loadtxt(sys.argv[2]).ravel().view(np.complex128)
    # Of several starts only the first is run, which is the easiest. Each takes minutes.
    count = len(workload.starts)
    with contextlib.redirect_stdout(sys.stderr):
        seconds, setting = fastest(
            replace(workload, starts=workload.starts[:1]), right[: len(right) // count]
        )
    print(count * seconds, setting)


if __name__ == "__main__":
    main()
