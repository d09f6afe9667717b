"""Optima, markets and controllers."""

from __future__ import annotations

import math

import numpy as np

from .simulator import FAILURE, Solved, simulator


@simulator((25, 75), (3, 11), (0, 12), (10, 20), regimes=4, transitions="jumps")
def merit_order(demand: float, wind_speed: float, solar: float, coal: float) -> Solved:
    """The clearing price of electricity: four exact levels, of which coal's and gas's are 5% apart."""
    residual = demand - 0.015 * wind_speed**3 - solar
    marginal = int(np.searchsorted(np.cumsum([22, coal, 14]), residual))
    return (12.0, 48.0, 52.0, 95.0)[marginal], marginal


@simulator((0, 0.1), (0, 0.12), (4.5, 8), regimes=4, transitions="any")
def portfolio(first_return: float, second_return: float, aversion: float) -> Solved:
    """Markowitz's weights for a bond and two shares, none sold short. A kink marks each entry."""
    returns, volatility = np.array([0.03, first_return, second_return]), np.array([0.1, 0.2, 0.25])
    risk = aversion * np.outer(volatility, volatility) * (0.5 + 0.5 * np.eye(3))
    for regime, held in enumerate(([0], [0, 1], [0, 2], [0, 1, 2])):
        conditions = np.ones((len(held) + 1, len(held) + 1))
        conditions[:-1, :-1], conditions[-1, -1] = risk[np.ix_(held, held)], 0
        solution = np.linalg.solve(conditions, [*returns[held], 1])
        weights = np.zeros(3)
        weights[held] = solution[:-1]
        if weights.min() >= 0 and (returns - risk @ weights).max() <= solution[-1] + 1e-12:
            return weights, regime
    return FAILURE


@simulator((300, 3000), (20, 100), (0.1, 0.3), regimes=3, transitions="any")
def order_quantity(demand: float, order_cost: float, carrying_rate: float) -> Solved:
    """The cheapest lot under an all-units discount. It jumps to an exact plateau at the price break, and
    leaves that at a kink.
    """
    price_break = 420.0

    def offer(price: float, least: float) -> tuple[float, float]:
        lot = max(math.sqrt(2 * demand * order_cost / (carrying_rate * price)), least)
        return demand * (price + order_cost / lot) + carrying_rate * price * lot / 2, lot

    lot = min(offer(10, 0), offer(9.97, price_break))[1]
    return lot, (lot >= price_break) + (lot > price_break)


@simulator((25, 120), (0, 1), (0, 0.1), regimes=3, transitions="jumps")
def gearbox(speed: float, throttle: float, grade: float) -> Solved:
    """An automatic car's engine speed, rounded to 25 rpm. It drops by much at one upshift and by little at
    the next, and the gears' values overlap.
    """
    delay = 25 * throttle**2 + 80 * grade
    gear = (speed > 40 + delay) + (speed > 72 + 1.2 * delay)
    slip = 300 * throttle + 1000 * grade
    return 25.0 * round(((62, 40, 37)[gear] * speed + slip) / 25), gear


@simulator((80, 400), (18, 38), (20, 36), regimes=4, transitions="jumps")
def unit_commitment(demand: float, gas_price: float, oil_price: float) -> Solved:
    """The outputs of three generators at least cost. They jump when either peaker repays its no-load cost."""
    prices, slopes = np.array([15, gas_price, oil_price]), np.array([0.1, 0.12, 0.16])
    no_load = np.array([0, 250, 180])
    plans = []
    for regime, running in enumerate(np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]])):
        marginal = (demand + running @ (prices / slopes)) / (running @ (1 / slopes))
        outputs = running * (marginal - prices) / slopes
        if outputs.min() >= 0:
            plans.append((running @ no_load + outputs @ (prices + slopes * outputs / 2), regime, outputs))
    _, regime, outputs = min(plans)
    return outputs, regime
