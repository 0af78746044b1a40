"""Readers of `.rules` files, tables of data and matrices."""
