"""The errors that a user can cause."""


class NcbmmError(Exception):
    """Bad input. The message names the cause and the mend."""
