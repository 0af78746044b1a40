"""A compiler from non-commutative problems to block moment matrix relaxations.

Declare a `Problem` in `operators`, call `relax(level)`, then `solve()`, and read the `bound`.
"""

# The public names are the imports of `__init__.pyi`, where editors and type checkers see them.
# Here each loads on first use, so that `ncbmm --help` and `verify` import no solver.

import ast
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path

__version__ = "0.1.0"

_HOME_OF = {
    alias.name: node.module
    for node in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(node, ast.ImportFrom) and node.module
    for alias in node.names
}
_IN_SYMPY = {"Eq": "sympy", "Dagger": "sympy.physics.quantum"}
__all__ = list(_HOME_OF)


def __getattr__(name: str) -> object:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'ncbmm' has no attribute {name!r}.{_hint(name)}")
    if _HOME_OF[name] == __name__:
        return import_module(f"{__name__}.{name}")
    value = globals()[name] = getattr(import_module(_HOME_OF[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__


def _hint(name: str) -> str:
    if name in _IN_SYMPY:
        return f" Write `from {_IN_SYMPY[name]} import {name}`."
    return "".join(f" Did you mean {match}?" for match in get_close_matches(name, __all__, 1))
