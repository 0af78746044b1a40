"""Rigorous bounds from a dual solution, their checker, and the dual in the user's terms.

The checker is `certificate`, `schema`, `entries`, `checker` and `words`. They import no solver, no
NumPy, no sympy and nothing of the compiler. The other modules only search for proofs.
"""
