"""The empirical Bayes search over (alpha, gamma)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from routecast.errors import InputError
from routecast.inference.scoring import Scores, Target, score
from routecast.inference.series import Parameters, Series

Criterion = Literal["crps", "ks", "likelihood"]

# Both hold every value in the paper's tables.
ALPHAS = (*(x * 10**p / 100 for p in range(6) for x in (10, 15, 20, 30, 50, 70)), 1e5)
GAMMAS = (0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)

_LOSSES: dict[Criterion, Callable[[Scores], float]] = {
    "crps": lambda scores: scores.crps_minutes,
    "ks": lambda scores: scores.ks_statistic,  # its p-value can be 0 over the whole grid
    "likelihood": lambda scores: -scores.joint_log_likelihood,
}


@dataclass(frozen=True, slots=True)
class Search:
    """`grid` holds the scores on the fitted days, by (alpha, gamma)."""

    alpha: float
    gamma: float
    fitted: Scores
    held_out: Scores | None
    grid: dict[tuple[float, float], Scores]


def search(
    series: Series,
    base: Parameters,
    targets: tuple[Target, Target | None],
    points: Sequence[tuple[float, float]],
    criterion: Criterion,
    tick: Callable[[], None],
) -> Search:
    """Choose on the first target, and score the choice on the second."""
    fitted, later = targets
    grid = {}
    for alpha, gamma in points:
        grid[alpha, gamma] = score(series, base._replace(alpha=alpha, gamma=gamma), fitted)
        tick()
    losses = {point: _LOSSES[criterion](scores) for point, scores in grid.items()}
    alpha, gamma = min(grid, key=lambda point: (math.isnan(losses[point]), losses[point]))
    if math.isnan(losses[alpha, gamma]):
        raise InputError("No point of the grid gives a forecast. Try other alphas and gammas.")
    held_out = score(series, base._replace(alpha=alpha, gamma=gamma), later) if later else None
    return Search(alpha, gamma, grid[alpha, gamma], held_out, grid)


def edge_warnings(found: Search) -> list[str]:
    texts = []
    for axis, (name, value) in enumerate((("alpha", found.alpha), ("gamma", found.gamma))):
        tried = sorted({point[axis] for point in found.grid})
        if len(tried) == 1 or tried[0] < value < tried[-1]:
            continue
        side = "lower" if value == tried[0] else "upper"
        advice = f"A better one may lie beyond: repeat --{name} to search other values."
        if name == "gamma" and value <= GAMMAS[0]:
            advice = "The filter then follows the last period alone; a lower one changes little."
        texts.append(f"The best {name}, {value:g}, is at the {side} edge of the grid. {advice}")
    return texts
