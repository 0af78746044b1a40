"""A command for each application: the files of an experiment in, a verdict out."""

from ncbmm.cli.experiments import (
    bell,
    dimension,
    entanglement,
    gme,
    preparation,
    source,
    steering,
    uncertainty,
)

COMMANDS = (bell, entanglement, source, gme, preparation, uncertainty, dimension, steering)
