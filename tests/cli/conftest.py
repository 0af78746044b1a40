from typing import NamedTuple

import pytest

from ncbmm.cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def ncbmm(capfd, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main(list(map(str, arguments)))
        return Run(code, *capfd.readouterr())

    return run
