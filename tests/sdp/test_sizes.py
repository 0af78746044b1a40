import tracemalloc

import pytest

from ncbmm import scenarios
from ncbmm.sdp.expand import expand
from ncbmm.sdp.passes.blockwise import real_form
from ncbmm.sdp.sizes import expansion_bytes, size_of
from tests.problems import i3322

PROBLEMS = {
    "scalars": lambda: i3322().relax(4),
    "embedded": lambda: scenarios.gme_visibility(
        scenarios.dicke_state(3, 5), [3] * 5, 2, side="large"
    ).relax(),
    "complex": lambda: scenarios.preparation_visibility(scenarios.fourier_basis(16), 2).relax(),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_expansion_is_foreseen(name):
    program = PROBLEMS[name]()._compilation.program
    program = reduction.program if (reduction := real_form.reduce(program)) else program
    tracemalloc.start()
    conic = expand(program).program
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    before, after = size_of(program), size_of(conic)
    assert (before.unknowns, before.blocks) == (after.unknowns, after.blocks)
    assert 0.8 < expansion_bytes(program) / peak < 4
