"""The tutorial notebook runs, and figures show in a fresh Jupyter kernel."""

import base64
import io
import os
import re
from pathlib import Path

import nbformat
import pytest
from matplotlib.image import imread
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]


@pytest.fixture
def tutorial():
    return nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)


@pytest.fixture
def execute(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))  # a developer's profile may load pyplot
    monkeypatch.delenv("MPLBACKEND", raising=False)
    return lambda notebook: code_cells(NotebookClient(notebook, timeout=900).execute(cwd=str(tmp_path)))


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def images(cell):
    found = (output.get("data", {}).get("image/png") for output in cell.outputs)
    return [imread(io.BytesIO(base64.b64decode(each))) for each in found if each]


def test_the_tutorial_is_stored_without_outputs(tutorial):
    nbformat.validate(tutorial)
    assert {(len(cell.outputs), cell.execution_count) for cell in code_cells(tutorial)} == {(0, None)}


@pytest.mark.slow
def test_the_tutorial_shows_its_figures_and_writes_a_one_column_pdf(tutorial, execute, tmp_path):
    cells = execute(tutorial)
    assert [len(images(cell)) for cell in cells] == [int("plots.plot_" in cell.source) for cell in cells]
    assert [image.std() > 0.05 for cell in cells for image in images(cell)] == [True] * 3
    assert not [
        output.text for cell in cells for output in cell.outputs if "Warning" in output.get("text", "")
    ]
    pdf = (tmp_path / "capacity.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == 3.5 * 72
    assert b"/Type3" not in pdf


@pytest.mark.slow
def test_a_figure_shows_once_with_or_without_pyplot(execute):
    draw = 'plots.plot_ratio_curve([0.1, 1], {"a": [5, 6]}, ax=ax)'
    shown = [
        ("import sys\nfrom fastop import plots\nax = None", 0),
        (draw, 1),
        (f"{draw}.figure", 1),
        (f"kept = {draw}", 0),
        (f"{draw};", 0),
        ("plots.plot_outage_map([1, 2], [1, 2], [[0.1, 0.2], [0.3, 0.4]])", 1),
        ('assert "matplotlib.pyplot" not in sys.modules', 0),
        (f"import matplotlib.pyplot as plt\nax = plt.subplots()[1]\n{draw}", 1),
        (f"ax = None\n{draw}", 1),
        (f"{draw}.figure", 1),
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source, _ in shown])
    assert [(cell.source, len(images(cell))) for cell in execute(notebook)] == shown
