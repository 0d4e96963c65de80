"""The pictures of docs/gallery.md, on the default grids: python gallery.py [MODEL ...]"""

import sys
from pathlib import Path

from estim import prepare_process

prepare_process()

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import estim
from estim._report.profiles import profiles
from estim._report.solution_figure import _path, _steady, _surface

FOLDER = Path(__file__).parents[1] / "docs/gallery"
#: The functions whose steady state is drawn, a shock, and what responds to it.
PANELS = {
    "krusell_smith": ("c mu", "tfp", "K mu"),
    "huggett": ("c mu", "risk", "R mu"),
    "aiyagari": ("c mu", "tfp", "C K"),
    "life_cycle": ("assets_by_age", "tfp", "K C C_retired"),
    "participation": ("working mu", "tfp", "employment C"),
    "hank": ("hours density", "rate", "Y inflation"),
    "fiscal_hank": ("mpc", "spending_news", "purchases Y debt"),
    "two_asset": ("density", "rate", "C I"),
    "khan_thomas": ("density", "tfp", "Y I adjusting"),
    "geography": ("", "spike", "amenity value population wage"),
    "panel": ("density", "variance_shift", "variance density"),
    "new_keynesian": ("", "e_m", "x pinf r"),
    "smets_wouters": ("", "e_r", "y hours pi r"),
    "rbc": ("", "tfp", "y c l k"),
    "growth": ("", "tfp", "y c k"),
}


def draw(result: xr.DataTree, functions: str, shock: str, responding: str) -> Figure:
    shapes = list(profiles(result))
    steady = [shape for shape in shapes if shape.title.split(",")[0] in functions.split()]
    names = responding.split()
    figure = Figure((11, 2.3), dpi=90, layout="constrained")
    panels = figure.subplots(1, len(steady) + len(names))
    for axes, shape in zip(panels, steady, strict=False):
        _steady(shape, axes)
        axes.set_title(f"steady state: {shape.title}", fontsize=9, pad=11)
    for axes, name in zip(panels[len(steady) :], names, strict=True):
        path = result["irf"][name].sel(shock=shock)
        if path.ndim == 1:
            _path(name, path.values, axes)
        else:
            shape = next(shape for shape in shapes if shape.title.split(",")[0] == name)
            _surface(shape, shape.responses[shock], axes)
        axes.set_title(f"response of {name} to {shock}", fontsize=9, pad=11)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
    return figure


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in sys.argv[1:] or PANELS:
        save(draw(estim.solve(name), *PANELS[name]), FOLDER / f"{name}.png")
