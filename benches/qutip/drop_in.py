"""The laboratory workloads through `nf3.qutip`, against QuTiP at the setting that `workloads.py` has found best.

Arguments name workloads; nf3 is then timed alone, and the page is left as it is.
"""

import math
import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import nf3.qutip
import numpy as np
import qutip
from report import PAGE, distance, duration, loosest, number, table, timed
from workloads import ERROR, TAU, WORKLOADS, Vector, Workload, run


def with_functions(workload: Workload) -> Workload:
    """The same, with each coefficient as the fastest Python function that a user would write."""

    def function(coefficient: Any) -> Any:
        if isinstance(coefficient, str):
            return eval(f"lambda t: {coefficient}", vars(math).copy())
        held = [0.033 * math.sin(math.pi * (k + 0.5) / 135) ** 2 for k in range(136)]
        return lambda t: held[min(int(t * 4.5), 135)] * math.cos(TAU * 4.8 * t)

    return replace(workload, drives=[(operator, function(own)) for operator, own in workload.drives])


def solve(workload: Workload, tolerance: float) -> Vector:
    hamiltonian = [workload.static, *map(list, workload.drives)]
    options = {"rtol": tolerance, "normalize_output": False}
    given = (hamiltonian, workload.starts[0], [0, workload.end])
    if workload.jumps:
        end = nf3.qutip.mesolve(*given, workload.jumps, options=options).final_state
    else:
        end = nf3.qutip.sesolve(*given, options=options).final_state
    values: Vector = end.full().ravel("C" if workload.jumps else "F")
    return values


def compare(name: str, with_qutip: bool) -> Iterator[tuple[float, float]]:
    """QuTiP's seconds and nf3's, with strings and then with functions. Both run only the first start."""
    workload = WORKLOADS[name]()
    workload = replace(workload, starts=workload.starts[:1])
    right = solve(workload, 1e-9)
    setting = re.search(rf"\| {name} \| [^|]* \| (\w+), (\w+), (\S+) \|", PAGE.read_text(encoding="utf-8"))
    assert setting
    for each in (workload, with_functions(workload)):
        other, tolerance = 0.0, float(setting[3])
        while with_qutip:
            runs = [run(each, setting[2], setting[1], tolerance)]
            runs += [run(each, setting[2], setting[1], tolerance) for _ in range(3 * (runs[0][0] < 0.5))]
            # The page has the tolerance to one digit.
            if distance(runs[0][1], right) <= 1.2 * ERROR:
                other = min(own[0] for own in runs)
                break
            tolerance /= math.sqrt(10)
        yield other, loosest(partial(solve, each), right, ERROR)


def overhead() -> float:
    hamiltonian, up = [qutip.sigmaz(), [qutip.sigmax(), "a * cos(w * t)"]], qutip.basis(2, 0)
    return timed(lambda: nf3.qutip.sesolve(hamiltonian, up, [0, 4], args={"a": 0.1, "w": 2.0}))[0]


def rows() -> Iterator[str]:
    ratios = []
    for name in WORKLOADS:
        both = list(compare(name, with_qutip=True))
        ratios.append([other / own for other, own in both])
        yield " | ".join(
            [name, *(f"{duration(other)} | {duration(own)} | {number(other / own)}" for other, own in both)]
        )
    strings, functions = np.exp(np.log(ratios).mean(axis=0))
    yield f"**geometric mean** | | | {number(strings)} | | | {number(functions)}"
    yield f"a whole call on a qubit | | {duration(overhead())} | | | |"


if __name__ == "__main__":
    for workload in sys.argv[1:]:
        print(
            workload, *(duration(own) for _, own in compare(workload, with_qutip=False)), duration(overhead())
        )
    if len(sys.argv) == 1:
        table("python", "workload | QuTiP, strings | nf3 | ratio | QuTiP, functions | nf3 | ratio", rows())
