"""A digest of a block program that is the same in every process and on every machine."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from numbers import Integral
from typing import Any

import sympy

from ncbmm.algebra.coefficients import to_sympy
from ncbmm.sdp.blocks import BlockProgram, Form
from ncbmm.sdp.linear_maps import Data


def fingerprint(program: BlockProgram, sign: int) -> str:
    """It covers all that fixes the bound at given parameters; labels and defaults do not."""
    content = [
        sign,
        program.unknowns,
        _form(program.objective),
        [[m.dims, m.index.tolist(), list(map(_form, m.entries))] for m in program.matrices],
        sorted(_text([e.shape, _form(e.form)]) for e in program.equalities),
    ]
    return hashlib.sha256(_text(content).encode()).hexdigest()


def _form(form: Form) -> list[str]:
    return sorted(
        _text([term, str(c) if isinstance(c, int) else sympy.sstr(to_sympy(c))])
        for term, c in form.items()
    )


def _text(content: Any) -> str:
    return json.dumps(content, default=_plain)


def _plain(item: Any) -> Any:
    if isinstance(item, Data):
        return item.digest
    if isinstance(item, Integral):
        return int(item)
    return [type(item).__name__, *(getattr(item, f.name) for f in dataclasses.fields(item))]
