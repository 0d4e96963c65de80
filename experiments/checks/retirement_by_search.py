"""The economy of retirement.py, solved by brute force in NumPy with nothing of estim's.

    python experiments/checks/retirement.py     # runs it, and compares

Each cohort tries every saving on a fine grid at every level of cash, from its last age back, and
its histogram is then moved forward. Responses are central differences of perfect-foresight paths.
"""

import math

import numpy as np

AGES = 12
PRICES = ("wage", "pension", "R")
TOTALS = ("employment", "C", "A")
STATES = ((0, 0), (0, 1), (1, 0), (1, 1))  # Skill, and whether working.


def normal_cdf(x: np.ndarray) -> np.ndarray:
    known = np.linspace(-8, 8, 64001)
    return np.interp(x, known, [(1 + math.erf(z / math.sqrt(2))) / 2 for z in known])


class Economy:
    """Cells of assets and points of cash are `step` apart, and savings twice that."""

    def __init__(self, p: dict[str, float], bounds: tuple[float, float], step: float) -> None:
        self.p = p
        low, high = bounds
        self.edges = np.arange(low, high + step / 2, step)
        self.assets = (self.edges[1:] + self.edges[:-1]) / 2
        self.cash = np.arange(step / 2, p["rate"] * high + 2, step)
        self.saving = np.arange(-p["debt"], high, 2 * step)
        assert abs(self.saving).min() < 1e-9, "The oldest must be able to save exactly nothing."
        c = np.maximum(self.cash[:, None] - self.saving, 1e-9)
        self.utility = c ** (1 - p["gamma"]) / (1 - p["gamma"])
        below = normal_cdf((self.edges - self.saving[:, None]) / p["luck"])
        below[:, 0], below[:, -1] = 0, 1
        self.luck = np.diff(below)
        self.markov = np.array([[1 - p["rise"], p["rise"]], [p["fall"], 1 - p["fall"]]])
        self.prices = np.array([1, p["replacement"], p["rate"]])
        self.rules = self.backward(np.tile(self.prices, (AGES, 1)))
        self.steady = self.forward(self.rules)

    def search(self, later: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each cash: the value, the best saving, and the cash at which the next takes over."""
        blocks = np.array_split(self.utility, len(self.cash) // 64)
        best = np.concatenate([(block + later).argmax(1) for block in blocks])
        i = np.arange(len(best))
        value = self.utility[i, best] + later[best]
        ahead = value[:-1] - (self.utility[i[:-1], best[1:]] + later[best[1:]])
        behind = value[1:] - (self.utility[i[1:], best[:-1]] + later[best[:-1]])
        share = (ahead + 1e-300) / (ahead + behind + 2e-300)
        return value, best, self.cash[:-1] + share * np.diff(self.cash)

    def backward(self, prices: np.ndarray) -> list[dict]:
        """The rules of the last ages of a life, which face these rows of prices."""
        p, rules = self.p, []
        later = np.tile(np.where(self.saving < -1e-9, -1e30, 0), (2, 2, 1))
        for age, (wage, pension, R) in zip(range(AGES)[::-1], prices[::-1], strict=False):
            retired = self.search(later[0, 0])
            found = {(k, w): self.search(later[k, w]) if w else retired for k, w in STATES}
            income = np.array([[pension, wage * p["low"]], [pension, wage * p["high"]]])
            worth = np.empty((2, 2, len(self.assets)))
            for state in STATES:
                cash = R * self.assets + income[state]
                worth[state] = np.interp(cash, self.cash, found[state][0])
            worth[:, 1] -= p["effort"] + p["wear"] * (age / (AGES - 1)) ** 2
            free = p["taste"] * np.logaddexp(worth[:, 0] / p["taste"], worth[:, 1] / p["taste"])
            stay = np.exp((worth[:, 1] - free) / p["taste"])
            value = np.einsum("kl,lwa->kwa", self.markov, np.stack([worth[:, 0], free], 1))
            later = p["beta"] * (value.reshape(4, -1) @ self.luck.T).reshape(2, 2, -1)
            rules.append({"found": found, "income": income, "R": R, "stay": stay})
        return rules[::-1]

    def forward(self, rules: list[dict], jumps: list | None = None) -> np.ndarray:
        """A cohort's totals by age. `jumps` collects each jump's age, size and density."""
        p = self.p
        born = np.exp(-0.5 * ((self.assets - p["endowment"]) / p["spread"]) ** 2)
        mu = np.zeros((2, 2, len(self.assets)))
        mu[:, 1] = born / born.sum() / 2 / AGES
        totals = np.zeros((AGES, len(TOTALS)))
        for age, rule in enumerate(rules):
            workers = mu[:, 1] * rule["stay"]
            placed = np.stack([mu.sum(1) - workers, workers], 1)
            saved = np.empty((2, 2, len(self.saving)))
            for state in STATES:
                _, best, switch = rule["found"][state]
                cash = rule["R"] * self.edges + rule["income"][state]
                cumulative = np.r_[0, placed[state].cumsum()]
                mass = np.diff(np.r_[0, np.interp(switch, cash, cumulative), cumulative[-1]])
                saved[state] = np.bincount(best, mass, len(self.saving))
                if jumps is not None:
                    size, density = np.diff(self.saving[best]), mass / np.diff(self.cash)[0]
                    jumps += [(age, size[i], density[i]) for i in np.flatnonzero(size > 0.05)]
            A = (saved * self.saving).sum()
            resources = (placed * (rule["R"] * self.assets + rule["income"][..., None])).sum()
            totals[age] = workers.sum(), resources - A, A
            moved = (saved.reshape(4, -1) @ self.luck).reshape(2, 2, -1)
            mu = np.einsum("kl,kwa->lwa", self.markov, moved)
        return totals

    def path(self, change: np.ndarray, periods: int) -> np.ndarray:
        """Totals by period and age, once it is learnt in period 0 that prices change by so much."""
        totals = np.tile(self.steady, (periods, 1, 1))
        for birth in range(1 - AGES, periods):
            ahead = change[max(birth, 0) : birth + AGES]
            if ahead.any():
                life = self.forward(self.rules[: -len(ahead)] + self.backward(self.prices + ahead))
                for t in range(max(birth, 0), min(birth + AGES, periods)):
                    totals[t, t - birth] = life[t - birth]
        return totals

    def response(self, change: np.ndarray, periods: int, size: float = 1e-3) -> np.ndarray:
        """The derivative of `path` in that direction."""
        return (self.path(size * change, periods) - self.path(-size * change, periods)) / (2 * size)
