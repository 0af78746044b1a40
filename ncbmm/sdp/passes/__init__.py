"""The passes. `ncbmm.pipeline` lists them in order.

- `blockwise`: on whole blocks, before they are expanded into entries.
- `presolve`: eliminate equalities and dependent unknowns.
- `facial`: restore a strictly feasible point.

Those that use a symmetry are in `ncbmm.symmetries.entries`.
All share `steps`, and take from `ncbmm.sdp.rounding` what counts as zero.
"""
