"""One HTML page with a problem, its relaxation and its matrices."""

from __future__ import annotations

from ncbmm.moments.compiler import Compilation
from ncbmm.report.matrices import matrices
from ncbmm.report.notation import Notation
from ncbmm.report.problem import statement
from ncbmm.report.summary import headline
from ncbmm.typeset import html
from ncbmm.typeset.document import Document, Heading, Paragraph

_LIMIT = 48
"""A page has room for more than a terminal."""

_KEY = (
    "Equal blocks have one colour. A block's adjoint has the same colour and a dark corner. "
    "The identity is grey, and zeros are blank."
)


def page(compilation: Compilation, summary: Document) -> str:
    notation = Notation(compilation.source, _LIMIT)
    document = [
        *statement(notation),
        *summary,
        *matrices(compilation, compilation.moment_matrices, notation),
        Paragraph(_KEY),
    ]
    if compilation.localising_matrices:
        document += matrices(compilation, compilation.localising_matrices, notation)
    if legend := notation.legend():
        document += [Heading("Arrays"), *legend]
    return html.page(headline(compilation), document)
