"""Retirement in a life cycle, beside the brute force of retirement_by_search.py.

    python experiments/checks/retirement.py [SIZE ...]     # 100 and 200 points by default
    estim solve experiments/checks/retirement.py:retirement

Each gap is the largest in its array, over that array's peak in the brute force.
"""

import sys

import estim

estim.prepare_process()

import numpy as np
from retirement_by_search import AGES, TOTALS, Economy

import solver
from solver import (
    Ageing,
    Births,
    Builder,
    ContinuousChoice,
    DiscreteChoice,
    Markov,
    Normal,
    Transition,
    exp,
    integrate,
    model,
)

BOUNDS = (-0.25, 4.0)
PERIODS = 12
STEP = 0.005  # Of the brute force's grid.
CALIBRATIONS = {
    "default": {},
    "other": dict(beta=0.75, gamma=3, wear=2.5, rate=1.2, replacement=0.4, low=0.7, high=1.5)
    | dict(rise=0.2, fall=0.1, debt=0.05, luck=0.025),
}


@model
def retirement(m: Builder) -> None:
    """Workers choose when to retire for good, and everyone how much to save."""
    p = m.parameters(beta=0.8, gamma=2, effort=0.5, wear=2, taste=0.015)
    m.parameters(rate=1.12, replacement=0.3, low=0.6, high=1.3, rise=0.15, fall=0.05)
    m.parameters(debt=0.1, luck=0.03, endowment=0.3, spread=0.3)
    age, skill, working = m.discrete("age", AGES), m.discrete("skill", 2), m.discrete("working", 2)
    assets = m.axis("assets", bounds=BOUNDS, size=100, basis="linear")
    wage = 1 + m.ar1("z", shock="pay", persistence=0.7, sd=0.01)
    R = p.rate + m.ar1("x", shock="interest", persistence=0.5, sd=0.01)
    pension = p.replacement * wage
    later = m.function("later", age, skill, working, assets)
    mu = m.density("mu", age, skill, working, assets)

    ageing = Ageing(age)
    born = skill.values(1, 1) * exp(-0.5 * ((assets - p.endowment) / p.spread) ** 2)
    talent = Markov(skill, [[1 - p.rise, p.rise], [p.fall, 1 - p.fall]])
    luck = Transition(assets, lambda e: assets + e, Normal(0, p.luck), "interpolation")
    life = talent & luck & ageing & Births(born, at={working: 1})

    cash = R * assets + working.values(pension, wage * skill.values(p.low, p.high))
    limits = -p.debt * (1 - ageing.last), cash
    save = ContinuousChoice(
        assets, lambda s: (cash - s) ** (1 - p.gamma) / (1 - p.gamma), later, limits=limits
    )
    effort = p.effort + p.wear * (age / (AGES - 1)) ** 2
    work = DiscreteChoice(working, [0, -effort], save.value, taste=p.taste, available=[1, working])

    m.equation("bellman", later, p.beta * life.expect(work.value.lead))
    m.equation("distribution", mu, work.then(save).then(life).lag.push(mu.lag))
    placed = work.push(mu)
    each = {"employment": working, "C": cash - save.choice, "A": save.choice}
    m.outputs(wage=wage, pension=pension, R=R)
    m.outputs(**{name: integrate(f * placed) for name, f in each.items()})
    m.outputs(
        **{
            f"{name}_by_age": integrate(f * placed, skill, working, assets)
            for name, f in each.items()
        }
    )


def brute_force(p: dict[str, float], step: float = STEP) -> dict[str, np.ndarray]:
    """Totals by age in the steady state, and by period and age after each shock."""
    economy, jumps = Economy(p, BOUNDS, step), []
    economy.forward(economy.rules, jumps)
    for age, size, density in jumps:
        if density > 0.005:
            print(f"  at age {age} saving jumps by {size:.2f}, at a density of {density:.3f}")
    t = np.arange(PERIODS + AGES)[:, None]
    return {
        "steady": economy.steady,
        "pay": 0.01 * economy.response(0.7**t * [1, p["replacement"], 0], PERIODS),
        "interest": 0.01 * economy.response(0.5**t * [0, 0, 1], PERIODS),
    }


def by_age(solution: solver.Solution) -> dict[str, np.ndarray]:
    """The same arrays from estim."""
    results = {"steady": solution.steady_state} | solution.impulse_responses(PERIODS - 1)
    return {
        key: np.stack([values[f"{name}_by_age"] for name in TOTALS], -1)
        for key, values in results.items()
    }


def gaps(found: np.ndarray, true: np.ndarray) -> str:
    return "".join(
        f"{abs(found - true)[..., i].max() / abs(true[..., i]).max():12.1e}"
        for i in range(len(TOTALS))
    )


def compare(found: dict[str, np.ndarray], true: dict[str, np.ndarray]) -> None:
    print(" " * 24 + "".join(f"{name:>12}" for name in TOTALS))
    for key in true:
        print(f"  {key + ', by age':22}{gaps(found[key], true[key])}")
        print(f"  {key + ', in all':22}{gaps(found[key].sum(-2), true[key].sum(-2))}", flush=True)


def main(sizes: list[int]) -> None:
    truth = {}
    for name, changes in CALIBRATIONS.items():
        print(f"{name}, by brute force")
        truth[name] = brute_force({**retirement.parameters, **changes})
    for size in sizes:
        engine = solver.Engine(retirement, grids={"assets": {"size": size}})
        for name, changes in CALIBRATIONS.items():
            solution = engine.solve(changes)
            print(f"{name}, {size} points: {solution.status}", *solution.warnings, sep="\n  ")
            compare(by_age(solution), truth[name])


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [100, 200])
