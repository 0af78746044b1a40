"""Formulas and documents, each of which can be set as text, as HTML and as LaTeX."""
