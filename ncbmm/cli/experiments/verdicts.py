"""Verdicts in words. An exclusion is a claim about the experiment; its absence is none."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from ncbmm.cli.experiments.inputs import settings
from ncbmm.cli.output import Exit, Output
from ncbmm.errors import NcbmmError

if TYPE_CHECKING:
    from ncbmm.scenarios.verdict import Verdict


def test(output: Output, models: str, explain: Callable[[], Verdict]) -> Exit:
    """Say whether the data excludes the `models`, a plural noun phrase."""
    with _without_python():
        verdict = explain()
    if verdict.explained:
        status, sentence = "not excluded", f"Not excluded: this level does not rule out {models}."
    else:
        status, sentence = "excluded", f"Excluded: no {models} fit the data."
        sentence += f" Every error bar would have to widen by {verdict.margin:.3g}."
    output.line(sentence)
    output.data({"status": status, "margin": verdict.margin, "verdict": sentence})
    return Exit.DONE


def of_rank(
    arguments: Namespace,
    output: Output,
    data: tuple[Any, ...],
    keywords: dict[str, Any],
    *,
    least: tuple[str, Callable[..., int]],
    explain: tuple[str, Callable[..., Verdict]],
) -> Exit:
    """Test `--rank`, or else find the least. Each function comes with the words for its answer."""
    keywords = settings(arguments) | keywords
    if arguments.rank is not None:
        models, function = explain
        at_rank = partial(function, *data, arguments.rank, **keywords)
        return test(output, f"{models} {arguments.rank}", at_rank)
    quantity, find = least
    with _without_python():
        bound = find(*data, **keywords)
    sentence = f"The {quantity} is at least {bound}." + " That excludes nothing." * (bound == 1)
    output.line(sentence)
    output.data({"status": "bounded", "bound": bound, "verdict": sentence})
    return Exit.DONE


@contextmanager
def _without_python() -> Iterator[None]:
    """Whoever runs a command has no keyword `tolerance=` to raise."""
    try:
        yield
    except NcbmmError as error:
        raise NcbmmError(str(error).replace("raise tolerance=", "widen the error bars")) from None
