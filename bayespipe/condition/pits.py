"""`PitModel` at each draw of the cohort, and what new readings say of those draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from scipy import optimize, special

from bayespipe.calibration.model.likelihood.pit_model import PitModel, over_nodes
from bayespipe.calibration.reduction.pit_readings import RUN_BIAS_SD, Depths, fitted_readings
from bayespipe.calibration.terms.term import Values
from bayespipe.condition.cohort_draws import CohortDraws, chosen_nodes, log_depths
from bayespipe.physics.tensor import Tensor
from bayespipe.study.quantities import DEPTH_ERROR, RUN_ERROR, VARIANCE_RATIO
from bayespipe.support.arrays import Floats, Indices

VALUES_AT_A_TIME = 1_000_000
FEWEST_DRAWS = 50  # the weights are flattened until they are worth so many even ones
BIAS_STEP = 0.05


@dataclass(frozen=True)
class Pits:
    """The posterior of each pit's excess, and of the z-score of each pipe's part."""

    depths: Depths
    node: Indices
    """Which of the `depths.multiples` each sample has. These three have shape (draw, sample or 1, pit)."""
    mean: Floats
    deviation: Floats
    pipe_mean: Floats
    """These two have shape (draw, pipe)."""
    pipe_variance: Floats

    @classmethod
    def from_draws(cls, depths: Depths, thetas: Floats, samples: int) -> Self:
        """Where a variable of the corrosion law scatters, each draw has so many `samples` of it."""

        def outputs(model: PitModel) -> list[Tensor]:
            return [over_nodes(model.pits.log_evidence)[1], *model.pits[:2], *model.pipes[:2]]

        weights, mean, variance, *of_pipes = _evaluator(depths, outputs)(thetas)
        node = np.zeros(mean.shape, np.intp)
        if weights.shape[1] > 1:
            node = np.stack([chosen_nodes(by_node.T, samples).T for by_node in weights])
        mean, variance = (np.take_along_axis(table, node, axis=1) for table in (mean, variance))
        return cls(depths, node, mean, np.sqrt(variance.clip(1e-12)), *of_pipes)

    def log_depth(self, thetas: Floats, pit: int, ages: Floats) -> Floats:
        """Return the mean of a pit's log depth in mm, with shape (draw, sample or 1, age)."""
        depths, pit_class = self.depths, self.depths.pit_class[pit]
        inputs = depths.cohort.means(thetas, pit_class)[:, None] * depths.multiples[pit_class, self.node[..., pit]]
        return log_depths(depths.cohort.law, inputs, ages) + self.mean[..., pit, None]


def _evaluator(depths: Depths, outputs: Callable[[PitModel], list[Tensor]]) -> Callable[[Floats], list[Floats]]:
    """Return a function from rows of theta to these outputs."""
    cohort, (classes, ages, pair), nodes = depths.cohort, depths.pairs, depths.multiples.shape[1]
    shapes = [(nodes, *depths.ages.shape), depths.ages.shape[:1], (2,), ()]
    given = [pt.tensor(dtype="float64", shape=(None, *shape)) for shape in shapes]
    with pytensor.config.change_flags(traceback__limit=0):
        function = pytensor.function(given, outputs(PitModel(depths, *given)), mode=Mode("py", None))
    by_age = pd.Series(ages).groupby(ages).indices

    def of_some(thetas: Floats) -> list[Floats]:
        means, values = cohort.means(thetas), Values.from_draws(cohort, thetas)
        logs = np.empty((len(thetas), nodes, len(ages)))
        for age, own in by_age.items():
            inputs = means[:, None, classes[own]] * depths.multiples[classes[own]].swapaxes(0, 1)
            logs[..., own] = log_depths(cohort.law, inputs, np.array([age]))[..., 0]
        biases = np.log(np.column_stack([np.ones(len(thetas)), values.vector(depths.biases)]))
        expected, spread = (
            logs[..., pair] + biases[:, None, depths.run],
            means[:, depths.pit_class, cohort.law.spread_at],
        )
        return list(function(expected, spread, values.vector([DEPTH_ERROR, RUN_ERROR]), values[VARIANCE_RATIO]))

    def of_all(thetas: Floats) -> list[Floats]:
        parts = np.array_split(thetas, min(len(thetas), len(thetas) * nodes * depths.ages.size // VALUES_AT_A_TIME + 1))
        return [np.concatenate(part) for part in zip(*map(of_some, parts), strict=True)]

    return of_all


def _log_likelihood(draws: CohortDraws, rows: pd.DataFrame, year: float) -> Callable[[Floats], Floats]:
    if rows.empty:
        return lambda thetas: np.zeros(len(thetas))
    evaluate = _evaluator(
        Depths.from_inspections(draws.cohort, fitted_readings(rows), year),
        lambda model: [over_nodes(model.alone.log_evidence)[0].sum(axis=-1) + model.pipes.log_evidence.sum(axis=-1)],
    )
    return lambda thetas: evaluate(thetas)[0]


def reweighted(
    draws: CohortDraws,
    fitted: pd.DataFrame,
    now: pd.DataFrame,
    new_runs: list[str],
    year: float,
    rng: np.random.Generator,
) -> tuple[CohortDraws, bool]:
    """Weight the draws by the readings that some pipes have `now`, over those of theirs that were `fitted`.

    `new_runs` names the biases that the fit lacks. Also return whether the weights had to be flattened, which happens
    where the new readings say much more than the fit knew.
    """
    later, thetas = _log_likelihood(draws, now, year), draws.thetas.copy()
    logs = -_log_likelihood(draws, fitted, year)(thetas)
    for column in (at for at, parameter in enumerate(draws.cohort.parameters) if parameter.name in new_runs):
        logs += _draw_bias(later, thetas, column, rng)
    logs += later(thetas)

    def worth(power: float) -> float:
        return float(1 / (special.softmax(power * logs) ** 2).sum()) - min(FEWEST_DRAWS, len(logs) / 4)

    power = 1.0 if worth(1.0) >= 0 else optimize.brentq(worth, 0, 1, xtol=1e-9)
    return replace(draws, thetas=thetas, weights=special.softmax(power * logs)), power < 1


def _draw_bias(
    log_likelihood: Callable[[Floats], Floats], thetas: Floats, column: int, rng: np.random.Generator
) -> Floats:
    """Draw a run's bias in place, about its mode at each draw. Return the log of its prior over that proposal."""
    mode, precision = np.zeros((2, len(thetas)))
    for _ in range(2):  # Newton's steps, on a log density that is nearly a parabola
        heights = []
        for step in (-BIAS_STEP, 0, BIAS_STEP):
            thetas[:, column] = np.exp(mode + step)
            heights.append(log_likelihood(thetas) - ((mode + step) / RUN_BIAS_SD) ** 2 / 2)
        precision = np.maximum(-np.diff(heights, 2, axis=0)[0] / BIAS_STEP**2, RUN_BIAS_SD**-2)
        mode = mode + (heights[2] - heights[0]) / (2 * BIAS_STEP * precision)
    scores = rng.standard_normal(len(thetas))
    thetas[:, column] = np.exp(drawn := mode + scores / np.sqrt(precision))
    return (scores**2 - (drawn / RUN_BIAS_SD) ** 2 - np.log(precision)) / 2
