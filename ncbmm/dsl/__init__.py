"""What a user writes: sympy in, words out."""
