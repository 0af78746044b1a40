"""A table whose rows are still to be computed, and its Markdown."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Columns = dict[str, Any]
Job = Callable[[], Columns]


def _only(results: list[Columns]) -> Columns:
    return results[0]


@dataclass(frozen=True)
class Row:
    """`label` tells the row from the others. `summary` makes columns of the jobs' results."""

    label: Columns
    jobs: Sequence[Job]
    reference: Columns
    summary: Callable[[list[Columns]], Columns] = _only


@dataclass(frozen=True)
class Table:
    """`figure` draws the computed rows into a PNG file."""

    name: str
    title: str
    note: str
    rows: list[Row]
    figure: Callable[[list[Columns], Path], None] | None = None

    def key(self, row: Row, job: int) -> str:
        """The name under which the result of a job is saved."""
        return ", ".join([self.name, *(f"{k} = {v}" for k, v in row.label.items()), f"job {job}"])

    def computed(self, results: dict[str, Columns]) -> list[Columns]:
        """Each row with as much as is known of it."""
        rows = []
        for row in self.rows:
            keys = (self.key(row, job) for job in range(len(row.jobs)))
            done = [results[key] for key in keys if key in results]
            found = row.summary(done) if done else {}
            seconds = round(sum(result["CPU s"] for result in done), 1) if done else None
            rows.append(row.label | found | row.reference | {"CPU s": seconds})
        return rows

    def markdown(self, results: dict[str, Columns]) -> str:
        rows = self.computed(results)
        names = [name for row in sorted(rows, key=len, reverse=True) for name in row]
        header = [*dict.fromkeys(name for name in names if name != "CPU s"), "CPU s"]
        body = [[_shown(row.get(name)) for name in header] for row in rows]
        lines = [
            "| " + " | ".join(cells) + " |" for cells in [header, ["---"] * len(header), *body]
        ]
        figure = [f"![{self.title}]({self.name}.png)", ""] if self.figure else []
        return "\n".join([f"## {self.title}", "", self.note, "", *figure, *lines, ""])


def _shown(value: Any) -> str:
    if value is None:
        return "–"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
