"""Runs QuTiP's own tests from its installed package, with nf3's three solvers in the place of its own.

It counts only the tests that call one of them. Arguments name test files, such as `test_sesolve.py`.
"""

import importlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import nf3.qutip
import pytest
import qutip

SOLVERS = ("sesolve", "mesolve", "propagator")


class Counter:
    def __init__(self) -> None:
        self.was_called = False
        self.failures: dict[str, str | None] = {}

    def counting(self, solver: Callable[..., Any]) -> Callable[..., Any]:
        def call(*given: Any, **named: Any) -> Any:
            self.was_called = True
            return solver(*given, **named)

        return call

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.when == "call":
            if self.was_called and not report.skipped:
                self.failures[report.nodeid] = report.longrepr.reprcrash.message if report.failed else None
            self.was_called = False


def main() -> None:
    counter = Counter()
    for name in SOLVERS:
        for module in (qutip, importlib.import_module(f"qutip.solver.{name}")):
            setattr(module, name, counter.counting(getattr(nf3.qutip, name)))
    files = sorted((Path(qutip.__file__).parent / "tests").rglob("test_*.py"))
    calling = [
        own for own in files if re.search(rf"\b({'|'.join(SOLVERS)})\b", own.read_text(encoding="utf-8"))
    ]
    chosen = [str(own) for own in calling if len(sys.argv) == 1 or own.name in sys.argv]
    pytest.main([*chosen, "-q", "--tb=line", "-p", "no:cacheprovider"], plugins=[counter])
    failed = {test: cause for test, cause in counter.failures.items() if cause}
    for test, cause in failed.items():
        print(f"{test}: {cause.splitlines()[0]}")
    print(
        f"{len(counter.failures) - len(failed)} of the {len(counter.failures)} tests that call the solvers pass"
    )


if __name__ == "__main__":
    main()
