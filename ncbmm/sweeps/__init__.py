"""Solving one relaxation over a grid of parameters."""
