"""The solvers, by name."""

from __future__ import annotations

from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from importlib import import_module
from typing import NamedTuple

import picos

from ncbmm.errors import NcbmmError
from ncbmm.solvers import conelp, external
from ncbmm.solvers.stack import Stack
from ncbmm.solvers.watch import TOLERANCE, Watch

_FIRST_ORDER_TOLERANCE = 1e-5


class Backend(NamedTuple):
    """`run` reports its iterates to the watch, and `tolerance` is its default.

    With `takes_dual` it is given the dual form whenever that is the smaller. `errors` mean a
    numerical breakdown; other people's solvers raise all kinds. It holds at least `schur_copies`
    of the Schur complement.
    """

    run: Callable[[Stack, Watch], None]
    tolerance: float = TOLERANCE
    takes_dual: bool = False
    errors: tuple[type[Exception], ...] = (Exception,)
    schur_copies: int = 1


_BUILT_IN = {
    "cvxopt": Backend(conelp.run_structured, takes_dual=True, errors=conelp.BREAKDOWNS),
    "cvxopt-stock": Backend(conelp.run_stock, errors=conelp.BREAKDOWNS, schur_copies=2),
}
_EXTRAS = {
    "qics": Backend(external.run_qics, takes_dual=True, schur_copies=3),
    "scs": Backend(external.run_scs, _FIRST_ORDER_TOLERANCE, schur_copies=0),
}


def backend_named(name: str) -> Backend:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    if name in _EXTRAS:
        try:
            import_module(name)
        except ImportError as error:
            raise NcbmmError(
                f"The solver {name!r} cannot be imported ({error}). "
                f"Install it with `pip install {name}`, or use solver='cvxopt'."
            ) from None
        return _EXTRAS[name]
    others = picos.solvers.all_solvers()
    if name not in others:
        known = list({**_BUILT_IN, **_EXTRAS, **others})
        hint = "".join(f" Did you mean {match!r}?" for match in get_close_matches(name, known, 1))
        raise NcbmmError(f"There is no solver {name!r}.{hint} Choose from {', '.join(known)}.")
    if not others[name].available():
        raise NcbmmError(
            f"PICOS knows the solver {name!r}, but it is not installed. "
            "Install its Python package, or use solver='cvxopt'."
        )
    return Backend(partial(external.run_picos, name))
