"""Words, exact polynomials, rewriting, completion and cyclic normal forms."""
