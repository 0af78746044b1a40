"""`ncbmm check`: run the expectations of `.rules` files."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.output import Exit, Output
from ncbmm.errors import NcbmmError


def add(commands: Any) -> None:
    parser = options.command(commands, "check", run, "check the expectations in .rules files")
    parser.add_argument(
        "files", nargs="*", metavar="FILE.rules", help="rules, with expected normal forms"
    )
    parser.add_argument(
        "--standard", action="store_true", help="also check the files that come with ncbmm"
    )


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm.dsl.syntax import GRAMMAR

    paths = list(arguments.files)
    if arguments.standard:
        paths += sorted(map(str, GRAMMAR.glob("*.rules")))
    if not paths:
        raise NcbmmError("There is nothing to check. Name a .rules file, or give --standard.")
    files = [_checked(path, output) for path in paths]
    statuses = {file["status"] for file in files}
    status = next(status for status in ("error", "failed", "passed") if status in statuses)
    output.data({"status": status, "files": files})
    return {"error": Exit.BAD_INPUT, "failed": Exit.REFUTED, "passed": Exit.DONE}[status]


def _checked(path: str, output: Output) -> dict[str, Any]:
    from ncbmm.files.expectations import check
    from ncbmm.files.rules import read_rules

    try:
        sections = read_rules(path)
    except NcbmmError as error:
        output.error(str(error))
        return {"file": path, "status": "error", "message": str(error)}
    findings = [finding for section in sections for finding in check(section)]
    failures = [finding for finding in findings if finding.fault]
    for failure in failures:
        output.line("\n    ".join([f"{path}, line {failure.line}: {failure.text}", *failure.fault]))
    passed = len(findings) - len(failures)
    output.line(f"{path}: {passed} passed" + (f", {len(failures)} failed" if failures else ""))
    return {
        "file": path,
        "status": "failed" if failures else "passed",
        "passed": passed,
        "failures": [
            {"line": line, "expectation": text, "message": "\n".join(fault)}
            for line, text, fault in failures
        ],
    }
