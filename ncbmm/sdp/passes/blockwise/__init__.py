"""Passes on the block program, where each moment is still one matrix unknown.

The passes are `real_form`, `scale`, `twirl` (with `spaces`), `prune`, `split` (with
`row_relations`), `chordal` (with `completion`) and `substitute`. They share `pieces`, `unknowns`.
"""
