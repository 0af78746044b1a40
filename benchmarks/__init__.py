"""`make bench`: ncbmm against its baselines, in one run."""
