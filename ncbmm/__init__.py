"""A compiler from non-commutative problems to block moment matrix relaxations."""
