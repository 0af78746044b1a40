"""The paper's applications, as problems with a good default level, for any input."""

from ncbmm.scenarios.dimension import dimension_witness
from ncbmm.scenarios.distrust import distrusted_source
from ncbmm.scenarios.gme import gme_visibility
from ncbmm.scenarios.imprecise import imprecise_witness, mub_witness
from ncbmm.scenarios.nonlocality import bell
from ncbmm.scenarios.preparation import preparation_visibility
from ncbmm.scenarios.standard import (
    assemblage,
    dicke_state,
    fidelity_visibility,
    fourier_basis,
    haar_state,
    hesse_sic,
    phase_damping,
    white_noise,
)
from ncbmm.scenarios.steering import steering_visibility
from ncbmm.scenarios.uncertainties import uncertainty

__all__ = [
    "assemblage",
    "bell",
    "dicke_state",
    "dimension_witness",
    "distrusted_source",
    "fidelity_visibility",
    "fourier_basis",
    "gme_visibility",
    "haar_state",
    "hesse_sic",
    "imprecise_witness",
    "mub_witness",
    "phase_damping",
    "preparation_visibility",
    "steering_visibility",
    "uncertainty",
    "white_noise",
]
