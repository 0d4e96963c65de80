"""The manual's examples run. Compiling is most of their time, so keep their models few."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[2]
TEXTS = {path.name: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md"))}
RUNNABLE = [name for name, text in TEXTS.items() if re.search("```(sh|python|toml)", text)]
RUNNABLE.remove("recipes.md")  # test_recipes.py runs it.


@pytest.mark.parametrize("page", RUNNABLE)
def test_examples_run(page, follow):
    follow(f"docs/{page}")


def test_the_readmes_quick_start_runs(examples, command):
    """On a smaller grid, with a short chain and no results by draw."""
    (script,) = (text for language, _, _, text in examples("README.md") if language == "sh")
    first, *others = script.splitlines()
    command(first)
    run = Path("study/run.toml")
    text = run.read_text().replace(
        "walkers = 32\nsteps = 600", 'walkers = 12\nsteps = 4\nstart = "parameters"'
    )
    run.write_text(f"{text}[results]\nmode = false\ndraws = 0\n[grids]\ncash.size = 24\n")
    for line in others:
        command(line)
    assert Path("model.png").exists() and "Fit of krusell_smith" in Path("fit.html").read_text(
        "utf-8"
    )


def test_the_readmes_model_is_the_built_in_one(examples):
    source = (ROOT / "solver/models/krusell_smith.py").read_text()
    (excerpt,) = (text for language, _, _, text in examples("README.md") if language == "python")
    assert [line for line in excerpt.splitlines() if line.strip() not in source] == []


def test_the_notebook_runs(tmp_path):
    """In a real kernel, but with a short chain, a small grid and no workers."""
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    shorter = {
        '"steps": 300, "seed": 1}': (
            '"steps": 8, "walkers": 6, "start": "parameters"}, '
            '"results": {"mode": False, "draws": 2}'
        ),
        "size=96": "size=24",
        "workers=2": "workers=0",
    }
    for old, new in shorter.items():
        (cell,) = (cell for cell in cells if old in cell.source)
        cell.source = cell.source.replace(old, new)
    notebook.cells.append(nbformat.v4.new_code_cell('estim.report("fit.zarr", "fit.html")'))
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=1200)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    pages = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert '<progress value="8" max="8">' in pages and "r_hat" in pages
    assert re.search("<iframe sandbox srcdoc=.*Fit of economy", pages, re.DOTALL)
