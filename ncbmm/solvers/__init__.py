"""Solve a conic program, or hand it to other software."""

from ncbmm.solvers.driver import profile, schur_bytes, solve
from ncbmm.solvers.emit import to_picos
from ncbmm.solvers.footprint import mend_for
from ncbmm.solvers.options import Options
from ncbmm.solvers.sdpa import write_sdpa
from ncbmm.solvers.watch import INTERRUPTED

__all__ = [
    "INTERRUPTED",
    "Options",
    "mend_for",
    "profile",
    "schur_bytes",
    "solve",
    "to_picos",
    "write_sdpa",
]
