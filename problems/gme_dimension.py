"""Problem 3: the visibility above which a four-qutrit Dicke state has a GME dimension above `r`."""

import ncbmm as nc
from ncbmm import scenarios

state = scenarios.dicke_state(3, 4)

problem = scenarios.gme_visibility(state, [3, 3, 3, 3], nc.parameter("r", 2), side="large")
