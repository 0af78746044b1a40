"""The solver-free forms of a relaxation, and the passes that shrink them."""
