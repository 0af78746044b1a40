from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "docs" / "example.ipynb"


def test_the_notebook_is_stored_clean_and_runs(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)

    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output.get("data", {}) for cell in cells for output in cell.outputs]
    assert sum("image/png" in data for data in outputs) == 3
    assert any('<table class="matrix">' in data.get("text/html", "") for data in outputs)
    assert any("upper bound 2.828427" in data.get("text/plain", "") for data in outputs)
