"""Symmetry reduction of conic programs.

The mean of a feasible point's images under a group of symmetries is feasible and as good, so the
unknowns may be restricted to the points that the group fixes. There each cone commutes with its
stabiliser, and falls into blocks.
"""
