"""Refuse a solve that would pass the memory limit."""

from ncbmm import memory
from ncbmm.solvers.cholesky import most_entries, sparse_entries
from ncbmm.solvers.kkt import with_equalities
from ncbmm.solvers.options import Options
from ncbmm.solvers.schur import incidence, working_floats
from ncbmm.solvers.stack import Stack

_FLOAT_BYTES = 8
_SPARSE_COPIES = 7
"""The floats for each entry of a sparse Schur complement, with its index and its fill."""


def require_memory(stack: Stack, options: Options, floats: float) -> None:
    """Raise an error that says what would help, unless so many floats fit."""
    side = max(batch.side for batch in stack.batches)
    memory.require(
        _FLOAT_BYTES * floats,
        memory.limit_in_bytes(options.memory_limit),
        f"Solving for {stack.unknowns:,} unknowns in matrices of side up to {side:,}",
        mend_for(options.solver),
    )


def mend_for(solver: str) -> str:
    mend = "Lower the level, use fewer families of monomials, or split the basis with Cliques."
    if solver == "cvxopt-stock":
        mend += " The default solver, 'cvxopt', needs far less."
    elif solver != "scs":
        mend += " With many unknowns solver='scs' needs less, at a lower accuracy."
    return mend


def least_schur_bytes(stack: Stack) -> float:
    """A Schur complement, dense or sparse, whichever is smaller."""
    entries = most_entries(incidence(stack))
    return _FLOAT_BYTES * float(min(stack.unknowns**2, _SPARSE_COPIES * entries))


def structured_floats(stack: Stack) -> float:
    """The default solver holds one Schur complement, dense or sparse."""
    entries = sparse_entries(incidence(with_equalities(stack)))
    schur = _SPARSE_COPIES * entries if entries else stack.unknowns**2
    equalities = stack.equalities.shape[0]
    coupling = 3 * equalities * (stack.unknowns + equalities)
    return float(schur + coupling) + working_floats(stack) + _conelp_floats(stack)


def stock_floats(stack: Stack) -> float:
    """CVXOPT's own KKT solver makes the constraint matrix dense."""
    order = stack.unknowns + stack.equalities.shape[0]
    return float(order * (_real_length(stack) + 2 * order)) + _conelp_floats(stack)


def _conelp_floats(stack: Stack) -> float:
    """The vectors of an iteration, and the copies of the coefficients on the way through PICOS.

    Each copy of a cone has a pointer for every unknown, however few it holds.
    """
    pointers = sum(batch.cones for batch in stack.batches if batch.side > 1) * stack.unknowns
    return 40 * _real_length(stack) + 40 * float(stack.rows.nnz) + 3 * pointers


def _real_length(stack: Stack) -> int:
    return sum(batch.cones * batch.real_side**2 for batch in stack.batches)
