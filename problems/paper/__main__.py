"""Recompute the paper's tables and figures, beside the reference values."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

from rich.progress import MofNCompleteColumn, Progress

import ncbmm as nc
from ncbmm.solvers import INTERRUPTED
from ncbmm.text_files import write_text
from problems.paper import store
from problems.paper.table import Columns, Table
from problems.paper.tables import all_tables

_TITLE = "# Semidefinite block-matrix relaxations for computing quantum correlations, recomputed\n"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m problems.paper", description=__doc__)
    names = [table.name for table in all_tables(full=False)]
    parser.add_argument("--full", action="store_true", help="every cell; resumes an earlier run")
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="some tables")
    parser.add_argument("--output", type=Path, default=Path("paper-results"), help="a folder")
    options = parser.parse_args(arguments)
    folder = options.output / ("full" if options.full else "quick")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return _run(all_tables(options.full), options.only, folder, resume=options.full)
    except (nc.NcbmmError, OSError) as error:
        print(error, file=sys.stderr)
        return 2


def _run(tables: list[Table], wanted: list[str], folder: Path, resume: bool) -> int:
    saved = folder / "results.json"
    results = store.load(saved) if resume else {}
    try:
        chosen = [table for table in tables if table.name in wanted]
        failures = _compute(chosen, results, lambda: store.save(saved, results))
    except KeyboardInterrupt:
        failures = ["Interrupted." + " The same command goes on from here." * resume]
    for table in tables:
        if table.figure:
            table.figure(table.computed(results), folder / f"{table.name}.png")
    report = folder / "README.md"
    write_text(report, "\n".join([_TITLE, *(table.markdown(results) for table in tables)]))
    print(*failures, f"The tables and figures are in {report}", sep="\n")
    return 1 if failures else 0


def _compute(
    tables: list[Table], results: dict[str, Columns], save: Callable[[], None]
) -> list[str]:
    """Run the jobs that have no result yet. One that fails is reported, and the others go on."""
    jobs = {
        table.key(row, number): job
        for table in tables
        for row in table.rows
        for number, job in enumerate(row.jobs)
    }
    waiting = [key for key in jobs if key not in results]
    failures = []
    with Progress(*Progress.get_default_columns()[:2], MofNCompleteColumn()) as progress:
        bar = progress.add_task("", total=len(jobs), completed=len(jobs) - len(waiting))
        for key in waiting:
            progress.update(bar, description=f"{key:<48}")
            start = time.process_time()
            try:
                results[key] = jobs[key]() | {"CPU s": time.process_time() - start}
            except nc.NcbmmError as error:
                if INTERRUPTED in str(error):
                    raise KeyboardInterrupt from None
                failures.append(f"{key}: {error}")
            save()
            progress.advance(bar)
    return failures


if __name__ == "__main__":
    sys.exit(main())
