"""Discrete and continuous choices over a life, against brute force. Usage: make test-slow"""

import numpy as np
from scipy.special import logsumexp, softmax

import solver
from solver import Ageing, Births, ContinuousChoice, DiscreteChoice, exp, integrate, log

AGES, TOP, PERIODS = 4, 6.0, 4
PAY, EFFORT = np.array([0.3, 0.8, 1.3]), np.array([0.0, 0.55, 0.95])


@solver.model
def retirement(m):
    """Retire for good, or work part or full time. Workers may borrow, except at the last age."""
    p = m.parameters(taste=0.04)
    age, job = m.discrete("age", AGES), m.discrete("job", 3)
    assets = m.axis("assets", bounds=(-0.2, TOP), size=150, basis="linear")
    z = m.ar1("z", shock="wage", persistence=0.5, sd=1)
    V, mu = m.function("V", age, job, assets), m.density("mu", age, job, assets)
    life = Ageing(age) & Births(exp(-2 * (assets - 2) ** 2), at={job: 2})
    cash = 1.05 * assets + job.values(PAY[0], PAY[1] * exp(z), PAY[2] * exp(z))
    limit = -0.1 * job * (age < AGES - 1)
    later = 0.95 * life.expect(V.lead)
    save = ContinuousChoice(assets, lambda s: log(cash - s), later, limits=(limit, cash))
    work = DiscreteChoice(job, -EFFORT, save.value, taste=p.taste, available=[1, job > 0, job > 0])
    m.equation("bellman", V, work.value)
    m.equation("people", mu, work.then(save).then(life).lag.push(mu.lag))
    placed = work.push(mu)
    m.outputs(retired=integrate(work.chance(0) * mu), saving=integrate(save.choice * placed))
    m.outputs(squares=integrate(save.mean(lambda s: (cash - s) ** 2) * placed))


def by_brute_force(wages):
    """Each period's totals, the steady state's first, with choices among 1,241 points."""
    grid, rows = np.linspace(-0.2, TOP, 1241), np.arange(3)[:, None]
    closed = np.where((rows == 0) & (rows.T > 0), -np.inf, 0.0)[..., None]

    def decide(wage, V):
        cash = 1.05 * grid + (PAY * [1, wage, wage])[:, None]
        utility = np.log(np.maximum(cash[..., None] - grid, 1e-300))
        for age in range(AGES):
            later = 0.95 * V[age + 1] if age < AGES - 1 else 0 * cash
            later = np.where(grid < -0.1 * rows * (age < AGES - 1) - 1e-9, -np.inf, later)
            Q = utility + later[:, None]
            worth = (Q.max(-1) - EFFORT[:, None] + closed) / 0.04
            yield 0.04 * logsumexp(worth, 1), softmax(worth, 1), Q.argmax(-1), cash

    rules = [[(np.zeros((3, len(grid))),)] * AGES]
    for wage in [*[1.0] * AGES, *wages[::-1]]:
        rules.append(list(decide(wage, [each[0] for each in rules[-1]])))
    born = np.exp(-2 * (grid - 2) ** 2)
    mass, totals = np.zeros((AGES + 1, 3, len(grid))), []
    for period in [*[rules[AGES]] * AGES, *rules[:AGES:-1]]:
        mass[0, 2] = born / born.sum() / AGES
        last, mass, total = mass, np.zeros_like(mass), np.zeros(3)
        for age, (_, chances, k, cash) in enumerate(period):
            placed = (chances * last[age][:, None]).sum(0)
            np.add.at(mass[age + 1], (rows, k), placed)
            total += [np.sum(placed * x) for x in (rows == 0, grid[k], (cash - grid[k]) ** 2)]
        totals.append(total)
    return np.array(totals[AGES - 1 :]).T


def test_a_life_cycle_with_three_options_matches_brute_force():
    solution = solver.solve(retirement)
    assert solution.method == "reduced" and not solution.warnings
    up, down = (by_brute_force(np.exp(h * 0.5 ** np.arange(7))) for h in (0.02, -0.02))
    responses = solution.impulse_responses(PERIODS - 1)["wage"]
    for name, *paths in zip(("retired", "saving", "squares"), up, down, strict=True):
        np.testing.assert_allclose(solution.steady_state[name], paths[0][0], rtol=3e-3)
        expected = (paths[0] - paths[1])[1 : PERIODS + 1] / 0.04
        np.testing.assert_allclose(responses[name], expected, atol=0.02 * np.abs(expected).max())
