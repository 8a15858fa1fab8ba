"""Many problems at once."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ._progress import Progress, shown

Point = TypeVar("Point")
Value = TypeVar("Value")

# Only the main thread hears Ctrl-C. The runs of a sweep's threads look here.
this_thread = threading.local()


def sweep(
    solve: Callable[[Point], Value],
    points: Iterable[Point],
    *,
    threads: int | None = None,
    progress: Progress = False,
) -> list[Value | Exception]:
    """Calls `solve` on every point, on as many threads as there are cores.

    The results are in the order of the points. One that fails is its exception, and does not affect the others.
    """
    stopped = threading.Event()

    def attempt(point: Point) -> Value | Exception:
        this_thread.stopped = stopped
        try:
            return solve(point)
        except Exception as error:  # noqa: BLE001
            return error

    pool = ThreadPoolExecutor(os.cpu_count() if threads is None else threads)
    try:
        with shown(progress) as show:
            futures, results = [pool.submit(attempt, point) for point in points], []
            for future in futures:
                results.append(future.result())
                if show:
                    show(len(results) / len(futures))
            return results
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
