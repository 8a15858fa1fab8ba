"""QuTiP's solvers, with nf3's engines: `from nf3.qutip import sesolve, mesolve, propagator`.

They take and return what QuTiP 5's do. `rtol` is nf3's tolerance, on the global error. QuTiP holds the data, and
never solves.
"""

try:
    import qutip as _qutip  # noqa: F401
except ImportError as cause:
    raise ImportError("`nf3.qutip` needs QuTiP 5; run `pip install qutip`") from cause

from ._floquet import FloquetBasis
from ._solvers import mesolve, propagator, sesolve

__all__ = ["FloquetBasis", "mesolve", "propagator", "sesolve"]
