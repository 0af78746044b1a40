"""The public names, and where each is defined. `__init__.py` reads this list."""

from ncbmm import scenarios as scenarios
from ncbmm.dsl.algebra import Algebra as Algebra
from ncbmm.dsl.blocks import block as block
from ncbmm.dsl.constraints import on_average as on_average
from ncbmm.dsl.constraints import positive as positive
from ncbmm.dsl.levels import Cliques as Cliques
from ncbmm.dsl.rules import anticommuting as anticommuting
from ncbmm.dsl.rules import bosons as bosons
from ncbmm.dsl.rules import commuting as commuting
from ncbmm.dsl.rules import fermions as fermions
from ncbmm.dsl.rules import involutions as involutions
from ncbmm.dsl.rules import measurement as measurement
from ncbmm.dsl.rules import pauli as pauli
from ncbmm.dsl.rules import projectors as projectors
from ncbmm.dsl.symbols import operator as operator
from ncbmm.dsl.symbols import operators as operators
from ncbmm.dsl.symbols import parameter as parameter
from ncbmm.dsl.symbols import variable as variable
from ncbmm.dsl.traces import expect as expect
from ncbmm.dsl.traces import tr as tr
from ncbmm.errors import NcbmmError as NcbmmError
from ncbmm.maps.base import Map as Map
from ncbmm.maps.compression import Compression as Compression
from ncbmm.maps.identity import Identity as Identity
from ncbmm.maps.partial_trace import PartialTrace as PartialTrace
from ncbmm.maps.state import State as State
from ncbmm.maps.subspace import Subspace as Subspace
from ncbmm.maps.trace import Trace as Trace
from ncbmm.models.model import Model as Model
from ncbmm.problem import Problem as Problem
from ncbmm.proofs.certificate import Certificate as Certificate
from ncbmm.proofs.certificate import verify as verify
from ncbmm.relaxation import Relaxation as Relaxation
from ncbmm.result import Result as Result
from ncbmm.sweeps.grid import sweep as sweep
from ncbmm.thresholds import threshold as threshold

__version__: str
