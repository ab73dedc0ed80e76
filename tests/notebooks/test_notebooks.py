import ast
import importlib
import re
from pathlib import Path

import nbformat
import pytest

from dmtsim.cli.starters import notebooks
from manual import pages, runs

FOLDER = Path(__file__).parents[2] / "notebooks"
each_notebook = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.slow
@each_notebook
def test_it_runs_without_warnings_and_shows_a_plot_in_any_folder(path):
    # The site shows this run, so that CI needs no second one.
    notebook = nbformat.read(runs.afresh(path, runs.notebook) / runs.NOTEBOOK_FILE, as_version=4)
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]


@each_notebook
def test_it_is_stored_without_outputs_and_imports_only_public_names(path):
    cells = code_cells(nbformat.read(path, as_version=4))
    assert not any(cell.outputs for cell in cells)
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in cells))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("dmtsim"):
            assert {name.name for name in node.names} <= set(importlib.import_module(node.module).__all__)


@each_notebook
def test_its_links_hold_in_a_copy_and_the_pages_that_it_names_exist(path, tmp_path):
    notebooks(tmp_path)
    cells = nbformat.read(tmp_path / path.name, as_version=4).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (tmp_path / link).is_file(), link
    assert set(re.findall(r"page\s+\*([^*]+)\*", text)) <= set(pages.titles())
