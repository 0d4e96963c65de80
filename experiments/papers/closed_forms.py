"""Answers that need no grid. Nothing here uses the solver."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

Parameters = Mapping[str, float]


def spike(x: np.ndarray) -> np.ndarray:
    return np.exp(-50000 * (x - 0.5) ** 2)


def geography(
    p: Parameters, x: np.ndarray, horizon: int, impulse: Callable = spike
) -> dict[str, np.ndarray]:
    """Responses [period, location] on an even circle, frequency by frequency."""
    samples = 8192
    k = np.arange(samples // 2)
    beta, sigma, mu, angle = p["beta"], p["sigma"], p["mu"], 2 * np.pi * k
    q = p["tau"] * (sigma - 1)
    H = q**2 / (q**2 + angle**2) * (1 - (-1.0) ** k * np.exp(-q / 2)) / (1 - np.exp(-q / 2))
    P = np.exp(-((angle * p["sd_move"]) ** 2) / 2)
    fade = p["persistence"] * np.exp(-((angle * p["sd_spread"]) ** 2) / 2)
    wage, price = H * (mu - H) / (sigma - mu * H - (sigma - 1) * H**2), H / (1 - sigma)
    price = price + H * wage
    real_wage, pull = wage - mu * price, beta * (1 - P**2)

    # value = a population + b amenity, and population' = P population + pull value.
    middle = 1 + beta * P**2 - real_wage * pull
    root = 2 * P / (middle + np.sqrt(middle**2 - 4 * beta * P**2))
    a = np.append(0, (root - P)[1:] / pull[1:])
    b = fade / (1 - (real_wage + beta * P * a) * pull - beta * P * fade)
    amenity = np.fft.rfft(impulse(np.arange(samples) / samples))[:-1] / samples
    population, rows = 0 * amenity, []
    for _ in range(horizon + 1):
        value = a * population + b * amenity
        rows.append([amenity, population, value, wage * population, price * population])
        amenity, population = fade * amenity, P * population + pull * value
    waves = np.where(k > 0, 2, 1)[:, None] * np.exp(1j * np.outer(angle, x))
    paths = (np.array(rows).transpose(1, 0, 2) @ waves).real
    return dict(zip(("amenity", "population", "value", "wage", "price"), paths, strict=True))


def linear_quadratic(p: Parameters, horizon: int) -> dict:
    """The slopes of consumption, the variance of assets, and the responses of A and C."""
    beta, R, cost = p["beta"], p["R"], p["cost"]

    def rule(growth: float, persistence: float) -> tuple[float, float]:
        """g = slope a + gain x solves g = beta E(cost a' + R g') if a' = growth a - g + x."""
        slope = np.roots(
            [beta * R, 1 + beta * cost - beta * R * growth, -beta * cost * growth]
        ).max()
        weight = beta * (cost + R * slope)
        return slope, weight / (1 + weight - beta * R * persistence)

    (on_assets, on_income), on_taste = rule(R, p["rho_y"]), 1 - rule(R, 0)[1]
    motion = np.array([[R - on_assets, 1 - on_income], [0, p["rho_y"]]])
    variance = solve_discrete_lyapunov(motion, np.diag([1 + on_taste**2 / 3, 1]))[0, 0]
    slope, gain = rule(R - p["envy"], p["rho"])
    A, C = [0.0], []
    for z in p["sigma"] * p["rho"] ** np.arange(horizon + 1):
        C.append((slope + p["envy"]) * A[-1] + (1 - gain) * z)
        A.append(R * A[-1] - C[-1])
    slopes = on_assets, on_income, on_taste
    return {"slopes": slopes, "var_a": variance, "A": np.array(A[:-1]), "C": np.array(C)}
