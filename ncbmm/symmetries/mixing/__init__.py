"""Symmetries that mix the letters, move an eliminated outcome, or carry a unitary on the block.

The image of a moment is then no other moment, so nothing can be merged while compiling.
`generators` gives their actions on the compiled program, and `escort` takes those to the entries.
"""
