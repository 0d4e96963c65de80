"""The manual's examples run, its links lead somewhere, and it leaves nothing public out."""

import re
import shlex
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import estim
import solver
from estim._settings.fit import ResultsSettings, SamplerSettings
from estim._settings.sweep import SweepSettings
from estim._settings.target import Target

ROOT = Path(__file__).parents[1]
PAGES = sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))
RUNNABLE = [page for page in PAGES if re.search("```(sh|python)", (ROOT / page).read_text())]


@pytest.mark.parametrize("page", RUNNABLE)
def test_examples_run(page, examples, cli, tmp_path, monkeypatch):
    """Blocks marked `text` are output, or need tools such as make."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    for language, title, append, body in examples(page):
        if title:
            with open(title, "a" if append else "w") as file:
                file.write(body)
            monkeypatch.delitem(sys.modules, Path(title).stem, raising=False)
            if language == "toml":
                estim.load(title)
        elif language == "python":
            exec(body, names)
        elif language != "text":
            assert language == "sh"
            for line in body.splitlines():
                result = cli(*shlex.split(line, comments=True)[1:])
                assert result.code == 0, result.err


def test_the_readmes_model_is_the_built_in_one(examples):
    source = (ROOT / "solver/models/krusell_smith.py").read_text()
    (excerpt,) = (text for language, _, _, text in examples("README.md") if language == "python")
    assert [line for line in excerpt.splitlines() if line.strip() not in source] == []


@pytest.mark.parametrize("page", ["README.md", "cluster/README.md", *PAGES])
def test_links(page):
    text = re.sub(r"```.*?```|`[^`]*`", "", (ROOT / page).read_text(), flags=re.DOTALL)
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), file
        if heading:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if page not in (ROOT / "README.md").read_text()] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("estimation.md", SamplerSettings.model_fields),
        ("sweeps.md", SweepSettings.model_fields),
        ("results.md", ResultsSettings.model_fields),
        ("targets.md", Target.model_fields),
        ("python.md", [*estim.__all__, *solver.__all__]),
    ],
)
def test_every_name_is_described(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_notebook_runs(tmp_path):
    """In a real kernel, but with a short chain, a small grid and no workers."""
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    shorter = {
        '"steps": 300, "seed": 1}': '"steps": 8}, "results": {"mode": False, "draws": 4}',
        "size=96": "size=32",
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
