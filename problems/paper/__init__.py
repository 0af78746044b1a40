"""The paper's tables and figures, recomputed. Run `python -m problems.paper`."""
