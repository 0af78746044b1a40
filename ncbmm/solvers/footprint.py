"""Refuse a solve that would pass the memory limit."""

from ncbmm import memory
from ncbmm.solvers.options import Options
from ncbmm.solvers.stack import Stack

_FLOAT_BYTES = 8


def require_memory(stack: Stack, options: Options, floats: float) -> None:
    """Raise an error that says what would help, unless so many floats fit."""
    side = max(batch.side for batch in stack.batches)
    mend = "Lower the level, use fewer families of monomials, or split the basis with Cliques."
    if options.solver == "cvxopt-stock":
        mend += " The default solver, 'cvxopt', needs far less."
    elif options.solver != "scs":
        mend += " With many unknowns solver='scs' needs less, at a lower accuracy."
    memory.require(
        _FLOAT_BYTES * floats,
        memory.limit_in_bytes(options.memory_limit),
        f"Solving for {stack.unknowns} unknowns in matrices of side up to {side}",
        mend,
    )
