"""Solvers for linear equations driven at high frequency.

Write the equation as text on a `Problem`, or import QuTiP's solvers from `nf3.qutip`.
"""

from ._core import __version__
from ._errors import EquationError, Error, InputError, SolverWarning, ToleranceError
from ._floquet import Branches, Floquet, FloquetHarmonics, FloquetModes, follow_branches
from ._problem import Problem
from ._pulse import Pulse
from ._results import Gradient, Plan, Snapshot, Solution, Stats
from ._sweep import sweep

__all__ = [
    "Branches",
    "EquationError",
    "Error",
    "Floquet",
    "FloquetHarmonics",
    "FloquetModes",
    "Gradient",
    "InputError",
    "Plan",
    "Problem",
    "Pulse",
    "Snapshot",
    "Solution",
    "SolverWarning",
    "Stats",
    "ToleranceError",
    "__version__",
    "follow_branches",
    "sweep",
]
