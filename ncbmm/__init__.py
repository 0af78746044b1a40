"""A compiler from non-commutative problems to block moment matrix relaxations.

The public names load on first use, so that `ncbmm --help` need not import the solver stack.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "dsl.algebra": ["Algebra"],
    "dsl.blocks": ["block"],
    "dsl.constraints": ["on_average", "positive"],
    "dsl.levels": ["Cliques"],
    "dsl.rules": [
        "anticommuting",
        "bosons",
        "commuting",
        "fermions",
        "involutions",
        "measurement",
        "pauli",
        "projectors",
    ],
    "dsl.symbols": ["operator", "operators", "parameter", "variable"],
    "dsl.traces": ["expect", "tr"],
    "errors": ["NcbmmError"],
    "maps.base": ["Map"],
    "maps.compression": ["Compression"],
    "maps.identity": ["Identity"],
    "maps.partial_trace": ["PartialTrace"],
    "maps.state": ["State"],
    "maps.subspace": ["Subspace"],
    "maps.trace": ["Trace"],
    "models.model": ["Model"],
    "problem": ["Problem"],
    "proofs.certificate": ["Certificate", "verify"],
    "relaxation": ["Relaxation"],
    "result": ["Result"],
    "sweeps.grid": ["sweep"],
    "thresholds": ["threshold"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = list(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name == "scenarios":
        return import_module("ncbmm.scenarios")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'ncbmm' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"ncbmm.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
