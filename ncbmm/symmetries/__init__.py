"""Symmetries of a problem as maps of its letters, such as `P ↦ 1 − P` or a relabelling of outcomes.

These act linearly on the SDP, so the search for signed permutations there does not see them.
"""
