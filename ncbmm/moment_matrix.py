"""`MomentMatrix`: a symbolic moment or localising matrix, for reading."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy

from ncbmm.algebra.polynomials import Polynomial
from ncbmm.dsl.symbols import as_expression
from ncbmm.errors import NcbmmError
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.products import SymbolicMatrix


class MomentMatrix:
    """`matrix[u, v]` is the canonical polynomial whose block is `Θ(u g v†)`.

    `g` is 1 in a moment matrix. With `Cliques`, this is the part of one large matrix that the
    small matrices cover.
    """

    def __init__(self, compilation: Compilation, cliques: list[SymbolicMatrix]) -> None:
        self._compilation, self._cliques = compilation, cliques

    @cached_property
    def basis(self) -> tuple[sympy.Expr, ...]:
        """The monomials of the rows, and of the columns."""
        write = self._compilation.source.vocabulary.write
        return tuple(dict.fromkeys(write(row.label) for c in self._cliques for row in c.rows))

    @property
    def shape(self) -> tuple[int, int]:
        """Counted in blocks."""
        return len(self.basis), len(self.basis)

    def __getitem__(self, monomials: tuple[Any, Any]) -> sympy.Expr:
        if not isinstance(monomials, tuple) or len(monomials) != 2:
            raise NcbmmError("A moment matrix takes two monomials. Write matrix[u, v].")
        clique, row, column = self._locate(*monomials)
        entry = self._compilation.canonicaliser.canonical(self._entry(clique, row, column))
        return self._compilation.source.vocabulary.write(entry)

    def _entry(self, clique: SymbolicMatrix, row: int, column: int) -> Polynomial:
        entry: Polynomial = clique.entries[clique.index[row, column]]
        return entry if row <= column else self._compilation.canonicaliser.adjoint(entry)

    def _locate(self, u: Any, v: Any) -> tuple[SymbolicMatrix, int, int]:
        compilation = self._compilation
        row, column = (
            compilation.canonicaliser.normal(
                compilation.source.vocabulary.read(as_expression(monomial, "An index"))
            )
            for monomial in (u, v)
        )
        for clique in self._cliques:
            rows = [own.polynomial for own in clique.rows]
            if row in rows and column in rows:
                return clique, rows.index(row), rows.index(column)
        raise NcbmmError(
            f"No matrix has the row {u} and the column {v}. Index by monomials of .basis, with 1 "
            "for the identity, or add these to the level."
        )
