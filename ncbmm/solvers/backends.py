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
    """`run` reports its iterates to the watch; `tolerance` is its default."""

    run: Callable[[Stack, Watch], None]
    tolerance: float = TOLERANCE


_BUILT_IN = {
    "cvxopt": Backend(conelp.run_structured),
    "cvxopt-stock": Backend(conelp.run_stock),
}
_EXTRAS = {
    "qics": Backend(external.run_qics),
    "scs": Backend(external.run_scs, _FIRST_ORDER_TOLERANCE),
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
                f"Install it with `pip install 'ncbmm[{name}]'`, or use solver='cvxopt'."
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
