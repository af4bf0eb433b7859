"""Fit the package's own formulas to data/scf.csv: `python -m tools.finite_elements.fit`.

It prints the constants for bayespipe/physics/fitted_concentration.py, and their errors.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from scipy.optimize import least_squares

from bayespipe.physics.fitted_concentration import (
    DEEP,
    DEEPEST,
    FittingError,
    ellipsoid_concentration,
    regression_concentration,
)
from bayespipe.physics.patch import Patch
from bayespipe.physics.tensor import Tensor
from tools.finite_elements.mesh import Array
from tools.finite_elements.runs import SHAPE, TABLE

FOLDS, DIGITS, TOLERANCE = 5, 5, 0.1
# A faint pull towards 0 on the searched values. The regression has two redundant scales, which this settles.
RIDGE = 0.01


@dataclass(frozen=True)
class Form:
    function: Callable[..., Tensor]
    positive: tuple[bool, ...]
    """Which coefficients are searched as logarithms. Positive weights keep a formula free of poles."""
    deepest: float
    """Of the runs that it is fitted to."""
    starts: int

    @cached_property
    def _compiled(self) -> Callable[..., list[Array]]:
        """The factor's logarithm, then its slope in each coefficient. Every argument has a value for each run."""
        radius, depth, half_length, half_width = shape = pt.dvectors(len(SHAPE))
        coefficients = pt.dvectors(len(self.positive))
        log = pt.log(self.function(Patch(half_length, half_width, depth, 1.0), 2 * radius, coefficients=coefficients))
        outputs = [log, *pt.grad(log.sum(), coefficients)]
        return pytensor.function([*shape, *coefficients], outputs, mode=Mode("py", "merge"))

    def _evaluate(self, shape: Array, coefficients: Iterable[float]) -> list[Array]:
        return self._compiled(*shape.T, *(np.full(len(shape), own) for own in coefficients))

    def predict(self, runs: pd.DataFrame, coefficients: Iterable[float]) -> Array:
        return np.exp(self._evaluate(runs[list(SHAPE)].to_numpy(), coefficients)[0])

    def fit(self, runs: pd.DataFrame, near: Iterable[float] | None = None) -> tuple[float, ...]:
        """Least squares in the logarithm of the factor: the best of `starts` searches, or one from `near`."""
        runs = runs[runs["depth"] <= self.deepest]
        shape, target = runs[list(SHAPE)].to_numpy(), np.log(runs["scf"].to_numpy())

        def residuals(searched: Array) -> Array:
            return np.append(self._evaluate(shape, self._natural(searched))[0] - target, RIDGE * searched)

        def jacobian(searched: Array) -> Array:
            natural = self._natural(searched)
            slopes = np.column_stack(self._evaluate(shape, natural)[1:]) * np.where(self.positive, natural, 1)
            return np.vstack([slopes, RIDGE * np.eye(len(searched))])

        if near is None:
            starts = np.random.default_rng(0).normal(size=(self.starts, len(self.positive)))
        else:
            starts = np.array(
                [[np.log(own) if logged else own for own, logged in zip(near, self.positive, strict=True)]]
            )
        with np.errstate(all="ignore"):
            best = min((least_squares(residuals, start, jacobian) for start in starts), key=lambda found: found.cost)
        return tuple(float(f"{own:.{DIGITS}g}") for own in self._natural(best.x))

    def cross_validated(self, runs: pd.DataFrame, near: tuple[float, ...]) -> Array:
        """Each run's factor, from a fit without its fold."""
        folds, found = np.random.default_rng(0).permutation(len(runs)) % FOLDS, np.empty(len(runs))
        for fold in range(FOLDS):
            found[folds == fold] = self.predict(runs[folds == fold], self.fit(runs[folds != fold], near))
        return found

    def error(self, runs: pd.DataFrame, coefficients: Iterable[float]) -> FittingError:
        """Over the depths that it is fitted to."""
        runs = runs[runs["depth"] <= self.deepest]
        logs = np.log(runs["scf"].to_numpy() / self.predict(runs, coefficients))
        variance = logs.var(ddof=1)
        bias, cov = np.exp(logs.mean() + variance / 2), np.sqrt(np.expm1(variance))
        return FittingError(round(float(bias), 3), round(float(cov), 3))

    def _natural(self, searched: Array) -> Array:
        return np.where(self.positive, np.exp(searched), searched)


FORMS = {
    "ellipsoid": Form(
        ellipsoid_concentration, tuple(index in (1, 3, 6, 7, 8) for index in range(1, 11)), DEEPEST, starts=5
    ),
    "regression": Form(regression_concentration, (True,) * 7 + (False,) * 7, DEEP, starts=60),
}


def read_runs(use: str) -> pd.DataFrame:
    runs = pd.read_csv(TABLE)
    return runs[runs["use"] == use].assign(scf=runs[["outer_scf", "bore_scf"]].max(axis=1))


def print_errors(label: str, runs: pd.DataFrame, predicted: Array) -> None:
    errors, deep = predicted / runs["scf"].to_numpy() - 1, runs["depth"].to_numpy() > DEEP
    for depths, own in {"all": errors, f"c/T to {DEEP}": errors[~deep], "deeper": errors[deep]}.items():
        print(
            f"  {label}, {depths}: {(abs(own) <= TOLERANCE).sum()} of {len(own)} within {TOLERANCE:.0%}, "
            f"root mean square {np.mean(own**2) ** 0.5:.1%}, from {own.min():+.1%} to {own.max():+.1%}"
        )


def main() -> None:
    fitted, held_out = read_runs("fit"), read_runs("held-out")
    for name, form in FORMS.items():
        coefficients = form.fit(fitted)
        print(f"{name}: {coefficients}\n  {form.error(held_out, coefficients)}")
        print_errors("cross-validated", fitted, form.cross_validated(fitted, coefficients))
        print_errors("held out", held_out, form.predict(held_out, coefficients))


if __name__ == "__main__":
    main()
