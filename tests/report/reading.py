"""Reading reports back."""

import re


def lines(shown):
    """The lines of a report, with the padding of its columns turned into bars."""
    return [re.sub(r" *│ *|  +", " | ", line.strip()) for line in str(shown).splitlines()]


def grid(matrix):
    """The entries of a matrix that is printed in one band."""
    rows = [line.partition("│")[2] for line in str(matrix).splitlines() if "│" in line]
    return [re.split(r"  +", row.strip()) for row in rows[1:]]


def upper(matrix):
    return [" | ".join(row[k:]) for k, row in enumerate(grid(matrix))]
