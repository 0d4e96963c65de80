"""Error against time for both programs over a ladder of grids, and growth with sample length.

Usage: python experiments/benchmarks/frontier.py PICTURE.png
"""

import sys

import cases
from matplotlib.figure import Figure

OURS = {
    "krusell_smith": (48, 56, 64, 96, 160),
    "aiyagari": (70, 100, 140, 200),
    "hank": (60, 80, 100, 200),
}
GRID = "points", "horizon", "states"
PEERS = {
    "krusell_smith": [(40, 70, 3), (60, 70, 3), (70, 60, 3), (70, 70, 3), (120, 100, 5)],
    "aiyagari": [(70, 60, 7), (100, 60, 7), (110, 50, 7), (110, 60, 7), (200, 100, 7)],
    "hank": [(60, 70, 7), (80, 70, 7), (100, 50, 7), (100, 70, 7), (200, 100, 7)],
}


def main(picture: str) -> None:
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    for panel, name in zip(figure.subplots(1, 3), OURS, strict=True):
        case = cases.CASES[name]
        runs = {size: cases.make_run(name, dict.fromkeys(case.sizes, size)) for size in OURS[name]}
        peers = {g: cases.make_peer(name, **dict(zip(GRID, g, strict=True))) for g in PEERS[name]}
        errors = {size: cases.our_errors(run).max() for size, run in runs.items()}
        errors |= {grid: cases.peer_errors(name, peer).max() for grid, peer in peers.items()}
        functions = {size: run.log_likelihood for size, run in runs.items()}
        functions |= {grid: cases.peer_likelihood(name, peer) for grid, peer in peers.items()}
        times = cases.interleaved(functions, cases.draws(name, "steady state", 15))
        for label, grids in ("estim", runs), ("sequence-jacobian, tuned", peers):
            panel.loglog([times[g] for g in grids], [errors[g] for g in grids], "o", label=label)
            for grid in grids:
                print(f"{name}, {label}, {grid}: error {errors[grid]:.1e}, {times[grid]:.1f} ms")
        panel.axhline(case.accuracy, color="grey", linewidth=0.8)
        panel.set(title=name, xlabel="ms per likelihood", ylabel="error over peak", xlim=(0.5, 500))
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(picture, dpi=80)

    name, case = "krusell_smith", cases.CASES["krusell_smith"]
    peer = cases.make_peer(name)
    for periods in 60, 240, 960:
        ours = cases.make_run(name, case.sizes, periods).log_likelihood
        sides = {"estim": ours, "peer": cases.peer_likelihood(name, peer, periods)}
        times = cases.interleaved(sides, cases.draws(name, "steady state", 15))
        print(
            f"{name}, {periods} periods: estim {times['estim']:.1f} ms, peer {times['peer']:.1f} ms"
        )


if __name__ == "__main__":
    main(sys.argv[1])
