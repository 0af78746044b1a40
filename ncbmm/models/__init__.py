"""Explicit models: matrices that obey a problem, and so bound it from the other side."""
