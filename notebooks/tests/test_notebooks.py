import re

import nbformat
import pytest
from nbclient import NotebookClient
from support import PATIENCE, ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
OTHER_CAPTURE = ROOT / "testdata/captures/mid-flight.tar.xz"


@pytest.fixture
def folder(tmp_path):
    """A stand-in for notebooks/, which keeps the results out of the checkout."""
    for name in "testdata", "experiments", "cmd":
        (tmp_path / name).symlink_to(ROOT / name)
    (tmp_path / "notebooks").mkdir()
    return tmp_path / "notebooks"


def test_all_five_are_committed_without_outputs():
    assert len(NOTEBOOKS) == 5
    for path in NOTEBOOKS:
        cells = nbformat.read(path, as_version=4).cells
        assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells), path


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_runs_as_it_is_and_then_on_another_capture(path, folder):
    notebook = nbformat.read(path, as_version=4)
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    again = [re.sub(r"(?m)^CAPTURE = .*", f"CAPTURE = Path({str(OTHER_CAPTURE)!r})", cell) for cell in code]
    rounds = [code] if again == code else [code, again]
    notebook.cells = [nbformat.v4.new_code_cell(cell) for cells in rounds for cell in cells]

    client = NotebookClient(notebook, timeout=2 * PATIENCE, startup_timeout=PATIENCE)
    client.execute(cwd=folder)

    for cell in notebook.cells:
        pictures = [output for output in cell.outputs if "image/png" in output.get("data", {})]
        assert pictures or not re.search(r"plot\.\w+\(", cell.source), cell.source
