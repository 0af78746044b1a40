"""Local search for an explicit model, worked out from what a problem declares."""
