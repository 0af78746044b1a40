"""What problems, matrices, relaxations and results show of themselves, and their plots."""
