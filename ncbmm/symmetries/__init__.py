"""All use of symmetry. The mean of a feasible point over a group is feasible and as good.

A problem goes through these in order:

- `letters` finds the group on the plan, before any entry is filled.
- `folding` compiles the plan under it: `orbits` merges the moments, and `pieces` the matrices.
- `mixing` carries what is no signed permutation of the letters through the passes on blocks.
- `entries` writes the blocks of the known group, and searches the SDP for what is left.
- `unfolding` carries a solution back to the whole program, where that is asked for.
"""
