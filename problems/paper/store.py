"""The results of a full run, saved after each job so that the run can be resumed."""

from __future__ import annotations

import json
from pathlib import Path

import ncbmm as nc
from ncbmm.text_files import read_text, write_text
from problems.paper.table import Columns

VERSION = 1


def load(path: Path) -> dict[str, Columns]:
    if not path.exists():
        return {}
    try:
        saved = json.loads(read_text(path))
        if saved["version"] == VERSION:
            return {key: dict(columns) for key, columns in saved["results"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise nc.NcbmmError(
        f"{path} holds no results of version {VERSION}. Move it away to start anew."
    )


def save(path: Path, results: dict[str, Columns]) -> None:
    write_text(path, json.dumps({"version": VERSION, "results": results}, indent=1) + "\n")
