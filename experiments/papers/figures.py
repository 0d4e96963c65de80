"""Each paper's main response figures: python figures.py FOLDER [NAME ...]"""

import sys
from pathlib import Path

from estim import prepare_process

prepare_process()

import numpy as np
from matplotlib.figure import Figure, FigureBase

import estim
import solver
from estim._report.profiles import profiles
from solver.models import BUILT_IN


def surface(
    figure: FigureBase, place: tuple, title: str, axis: str, x: np.ndarray, z: np.ndarray
) -> None:
    axes = figure.add_subplot(*place, projection="3d")
    points, periods = np.meshgrid(x, np.arange(len(z)))
    axes.plot_surface(points, periods, z, cmap="viridis", rcount=len(z), ccount=len(x))
    axes.set(title=title, xlabel=axis, ylabel="period")
    axes.set_box_aspect(None, zoom=0.85)


def line(figure: FigureBase, place: tuple, title: str, path: np.ndarray) -> None:
    axes = figure.add_subplot(*place)
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.plot(path)
    axes.set(title=title, xlabel="period")


def krusell_smith() -> Figure:
    """Childers and Dogra (2019), figures 2 to 4."""
    result = estim.solve("krusell_smith", size=160)
    figure, responses = Figure((15, 9), layout="constrained"), result["irf"].sel(shock="tfp")
    top, bottom = figure.subfigures(2, 1, height_ratios=(1, 2))
    for index, name in enumerate(("Y", "C", "K", "R", "wage"), 1):
        percent = 100 * responses[name] / result["steady_state"][name]
        line(top, (1, 5, index), f"{name}, percent", percent)
    shapes = {shape.title: shape for shape in profiles(result)}
    for index, title in enumerate(("mu", "distribution of c"), 1):
        shape = shapes[title]
        title, moves = f"density of {shape.axis}", shape.responses["tfp"]
        surface(bottom, (1, 2, index), title, shape.axis, shape.points, moves)
    return figure


def huggett() -> Figure:
    """Childers (2022), figures 2 and 3: ten periods after innovations of size one."""
    result = estim.solve("huggett", {"sigma_z": 1, "sigma_sigma": 1}, horizon=10)
    figure, shapes = Figure((17, 8), layout="constrained"), {s.title: s for s in profiles(result)}
    for row, shock in enumerate(("income", "risk")):
        for column, name in enumerate(("mu", "c"), 1):
            shape = shapes[name]
            place = (2, 4, 4 * row + column)
            surface(
                figure, place, f"{name} after {shock}", "cash", shape.points, shape.responses[shock]
            )
        for column, name in enumerate(("R", "var_c"), 3):
            path = result["irf"][name].sel(shock=shock)
            line(figure, (2, 4, 4 * row + column), f"{name} after {shock}", path)
    return figure


def geography() -> Figure:
    """Childers (2018), figures 6.1 and 6.2: the spike, and a simulation."""
    solution = solver.solve(BUILT_IN["geography"])
    figure, x = Figure((15, 9), layout="constrained"), solution.grids["location"]
    rows = {
        "after the spike": solution.impulse_responses(80)["spike"],
        "simulated": solution.simulate(80),
    }
    for row, (label, paths) in enumerate(rows.items()):
        for column, name in enumerate(("amenity", "population", "value"), 1):
            surface(
                figure, (2, 3, 3 * row + column), f"{name}, {label}", "location", x, paths[name]
            )
    return figure


FIGURES = {function.__name__: function for function in (krusell_smith, huggett, geography)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or set(sys.argv[2:]) - FIGURES.keys():
        sys.exit(f"{__doc__}\nThe names are {', '.join(FIGURES)}.")
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or FIGURES:
        FIGURES[name]().savefig(folder / f"{name}.png", dpi=100)
        print(folder / f"{name}.png")
