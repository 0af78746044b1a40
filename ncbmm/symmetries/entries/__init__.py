"""Symmetry reduction of conic programs.

The unknowns are restricted to the points that a group fixes. There each cone commutes with its
stabiliser, and falls into blocks. `wedderburn` does that for a group that is known. `charges`,
`conjugation` and `permutations` search the coefficients for one.
"""
