"""The symmetries of a plan as maps of its letters. Nothing here needs a matrix to be filled."""
