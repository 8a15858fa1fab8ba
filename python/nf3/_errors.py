"""Exceptions and warnings."""

import re
import sys
import warnings
from collections.abc import Iterable
from typing import Any

# The runtime's advice names Rust's calls.
_ADVICE = (
    (r"`\.initial\(…\)` or ", ""),
    (r"`\.initial_(state|rate|field)\([^`]*\)`", "`state=…`"),
    (r"`initial\((\w+ = …)\)`", r'`initial="\1"`'),
    (r"`\.(points|tolerance|steps|save_at|breakpoints|observe)\(([^`]*)\)`", r"`\1=\2`"),
    (r"mark a field `#\[parameter\]`", "name one in `parameters=…`"),
    (r", or mark a fast frequency `#\[frequency\]`", ""),
)


class Error(Exception):
    """Why a problem was not solved. The message names the cause and the fix.

    `kind` is the broad cause, as in the manual. `partial` holds the solution up to where a run ended.
    """

    kind: str = "Input"
    best_tolerance: float | None = None
    partial: Any = None


class InputError(Error, ValueError):
    """A setting or a value is missing or unusable."""


class EquationError(InputError):
    """The text is not an equation that nf3 solves. The message points at the place."""


class ToleranceError(Error):
    """The tolerance cannot be reached. `best_tolerance` is one that can, if rounding is the cause."""


class SolverWarning(UserWarning):
    """Something that may make a result untrustworthy."""


def in_python(message: str) -> str:
    for pattern, replacement in _ADVICE:
        message = re.sub(pattern, replacement, message)
    return message


def from_core(kind: str, message: str, best_tolerance: float | None, partial: Any) -> Error:
    classes = {"Input": InputError, "Equation": EquationError, "Tolerance": ToleranceError}
    error = classes.get(kind, Error)(message if kind == "Equation" else in_python(message))
    error.kind, error.best_tolerance, error.partial = kind, best_tolerance, partial
    return error


def warn(messages: Iterable[str]) -> None:
    """Blames the first caller outside the package."""
    for message in messages:
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "nf3":
            level, frame = level + 1, frame.f_back
        warnings.warn(in_python(message), SolverWarning, stacklevel=level)
