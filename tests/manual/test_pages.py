"""The manual's links lead somewhere, its terms to the right page, and it leaves nothing out."""

import re
import runpy
from pathlib import Path

import pytest

import estim
import solver
from estim._settings.fit import ResultsSettings, SamplerSettings
from estim._settings.sweep import SweepSettings
from estim._settings.target import Target
from solver.models import BUILT_IN

ROOT = Path(__file__).parents[2]
PAGES = sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))
#: Each term's page, and a command whose help has it.
TERMS = {
    "impulse response": ("solving.md", "solve"),
    "blanchard-kahn": ("solving.md", "check"),
    "variance decomposition": ("results.md", "report"),
    "historical decomposition": ("results.md", "report"),
    "kalman smoother": ("results.md", "report"),
    "mit shock": ("nonlinear.md", "transition"),
}


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"```.*?```", "", read(page), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page).lower(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", ["README.md", "cluster/README.md", *PAGES])
def test_links(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), file
        assert not heading or heading in anchors(target)


def test_the_index_lists_every_page():
    lists = read("docs/index.md").split("\n|")[0]
    assert [page for page in PAGES if f"({Path(page).name})" not in lists] == ["docs/index.md"]


@pytest.mark.parametrize("term", TERMS)
def test_a_term_leads_to_its_section_and_its_command(term, cli):
    page, command = TERMS[term]
    link = re.search(rf"^\| \[{term}[^]]*\]\((.+?)#(.+?)\)", read("docs/index.md"), re.I | re.M)
    assert link[1] == page and term.replace(" ", "-") in link[2]
    assert term in " ".join(cli(command, "--help").out.lower().split())


def test_the_gallery_shows_every_model():
    assert set(re.findall(r"\(gallery/(\w+)\.png\)", read("docs/gallery.md"))) == set(BUILT_IN)


@pytest.mark.parametrize(
    ("page", "settings"),
    [
        ("estimation.md", SamplerSettings),
        ("sweeps.md", SweepSettings),
        ("results.md", ResultsSettings),
        ("targets.md", Target),
    ],
)
def test_every_key_is_described(page, settings):
    text = read(f"docs/{page}")
    assert [key for key in settings.model_fields if not re.search(rf"[`.]{key}\b", text)] == []


def test_the_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs/reference.py"))["page"]()
    assert read("docs/reference.md") == page, "Run: python docs/reference.py"


def test_the_reference_describes_every_public_name_and_member():
    pattern = r"^### (?:class )?`(\w+\.\w+)`$(.*?)(?=^#|\Z)"
    sections = re.findall(pattern, read("docs/reference.md"), re.MULTILINE | re.DOTALL)
    names = {f"{p.__name__}.{key}": getattr(p, key) for p in (estim, solver) for key in p.__all__}
    assert {name for name, _ in sections} == set(names)
    assert [name for name, value in names.items() if not value.__doc__] == []
    assert re.findall(r"^- .*: $", read("docs/reference.md"), re.MULTILINE) == []
    assert "- `.evaluate(" in dict(sections)["estim.Run"]
