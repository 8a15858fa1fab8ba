"""Timing, and the tables of the performance page."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


def timed(work: Callable[[], Any], budget: float = 0.5) -> tuple[float, Any]:
    """The least seconds of the runs that fit the budget, and the result."""
    times: list[float] = []
    while sum(times) < budget:
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def distance(values: Any, right: Any) -> float:
    return float(np.linalg.norm(np.ravel(values) - np.ravel(right)) / np.linalg.norm(right))


def loosest(solve: Callable[[float], Any], right: Any, error: float, first: float = 3) -> float:
    """The seconds at the loosest tolerance, in half digits from `10^−first` on, that reaches the error."""
    for digits in np.arange(first, 14, 0.5):
        seconds, values = timed(partial(solve, 10**-digits), 1e-9)
        if distance(values, right) <= error:
            return seconds if seconds > 0.5 else timed(partial(solve, 10**-digits))[0]
    return np.inf


def number(value: float) -> str:
    """To two digits."""
    return f"{float(f'{value:.1e}'):g}"


def duration(seconds: float) -> str:
    unit, scale = ("µs", 1e6) if seconds < 1e-3 else ("ms", 1e3) if seconds < 1 else ("s", 1)
    return f"{number(seconds * scale)} {unit}"


def table(name: str, header: str, rows: Iterable[str]) -> None:
    """Prints a table, and puts it between its two marks on the page."""
    lines = [header, " | ".join("---" for _ in header.split("|"))]
    for row in rows:
        print(row, flush=True)
        lines.append(row)
    mark = f"<!-- {name} -->\n"
    before, _, after = PAGE.read_text(encoding="utf-8").split(mark)
    text = "".join(f"| {line} |\n" for line in lines)
    PAGE.write_text(f"{before}{mark}\n{text}\n{mark}{after}", encoding="utf-8")
