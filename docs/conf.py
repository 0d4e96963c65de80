"""The site that `make docs` builds. Its source is the checkout, so links work as in plain files."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = html_title = "estim"
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/*.ipynb", "cluster/README.md"]
exclude_patterns = [".*", "site"]
extensions = ["myst_nb"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the notebook.
smartquotes = False  # It would turn a flag's two hyphens into a dash.
html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False


def navigation(index: str) -> str:
    """A table of contents for each section of the index that lists pages."""
    trees = []
    for section in index.split("\n## ")[1:]:
        caption, *lines = section.splitlines()
        listed = "".join(line for line in lines if not line.startswith("|"))
        if pages := re.findall(r"\[([^]]+)\]\(([^)#]+)\.\w+\)", listed):
            entries = "".join(f"{title} <{page}>\n" for title, page in pages)
            trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "".join(trees)


def _captioned(fence: re.Match) -> str:
    language, title, append = fence.groups()
    language = language.replace("csv", "text")
    return f"```{{code-block}} {language}\n:caption: {title}{', continued' * bool(append)}\n"


def _prepare(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = re.sub(r'^```(\w+) title="(.+?)"( append)?$', _captioned, source[0], flags=re.M)
    if page == root_doc:
        source[0] += navigation(source[0])


def _mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so equations need no script and no network."""
    if isinstance(node, nodes.math_block):
        writer.body.append(f"<p>{convert(node.astext(), display='block')}</p>")
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _front_door(app: Sphinx, error: Exception | None) -> None:
    forward = f'<meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
    Path(app.outdir, "index.html").write_text(forward, encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
    app.connect("source-read", _prepare)
    app.connect("build-finished", _front_door)
