"""What may be done to a pipe: its price, what it does to the breaks, for how long, and the pipes that it suits."""

import numpy as np
import pandas as pd
from pydantic import Field

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.work_effects import work_effects
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import Estimate, Outcome
from bayespipe.support.works import ACTIONS, LINE, PROTECT, REPLACE, WORKS


class Price(Outcome):
    """What an action costs on some pipes. A limit that is None is no limit."""

    per_metre: float | None = None
    """None for the action's `cost_share` of the renewal cost."""
    per_job: float | None = None
    materials: list[str] = Field(default_factory=list)
    """Any, if it is empty."""
    min_diameter_mm: float | None = None
    max_diameter_mm: float | None = None
    min_age: float | None = None
    max_age: float | None = None

    def suits(self, pipes: pd.DataFrame) -> pd.Series:
        """Whether it is for each pipe, by its material, diameter_mm and age."""
        # 6 inches is a size of 150 mm.
        sized = pipes["diameter_mm"].between(
            0.98 * (self.min_diameter_mm or 0), 1.02 * (self.max_diameter_mm or np.inf)
        )
        aged = (pipes["age"].clip(lower=0) // 1).between(self.min_age or 0, self.max_age or np.inf)
        return sized & aged & (pipes["material"].isin(self.materials) if self.materials else True)


class Action(Outcome):
    """One kind of work."""

    name: str
    prices: list[Price]
    """A pipe takes the first that suits it. With none, the action does not suit the pipe."""
    cost_share: float
    factor: tuple[float, float]
    """The share of the old pipe's breaks that remain lies evenly between these."""
    life: int | None
    """In years. None lasts through the appraisal."""
    assumed: list[str]
    """Which of its cost, effect, life and pipes are defaults."""
    fitted: dict[str, Estimate] = Field(default_factory=dict)
    """By material, the factor that the fit found for past work of this kind. It replaces an assumed effect."""

    def priced(self, pipes: pd.DataFrame) -> pd.DataFrame:
        """Return each pipe's `per_metre` and `per_job`, or NaN where none is given, and whether the action `suits` it.

        A pipe that it does not suit takes the first price, in case the work is committed all the same.
        """
        suited = np.array([price.suits(pipes) for price in self.prices])
        amounts = np.array([[price.per_metre, price.per_job] for price in self.prices], dtype=float)
        table = pd.DataFrame(amounts[suited.argmax(axis=0)], pipes.index, ["per_metre", "per_job"])
        done = ACTIONS[self.name]
        return table.assign(suits=suited.any(axis=0) & (pipes[done].isna() if done in pipes else True))

    def found_by(self, draws: Draws) -> Estimate | None:
        """Return the effect of such work in the past, if the records of these draws show it."""
        name, pipes = WORKS.get(ACTIONS[self.name] or ""), draws.exposure.pipes.dropna(subset="age_now")
        # Materials that borrow from a whole network's fit must not borrow the effect of work on other materials.
        terms = [term for term in draws.exposure.free_terms if term.name == name]
        if not any(np.isfinite(term.keys[term.key_of_group[pipes["group"]]]).any() for term in terms):
            return None
        found = (one for one in work_effects(draws) if (one.term, one.kind, one.informed) == (name, "effect", True))
        return next((one.factor for one in found), None)

    def factors(self, draws: Draws) -> Floats:
        """Return the share of the breaks that remain, at each draw. Fits with as many draws share an unfitted one."""
        if "effect" in self.assumed and self.found_by(draws):
            return draws.values[f"{WORKS[str(ACTIONS[self.name])]}_factor"]
        order = np.random.default_rng(list(ACTIONS).index(self.name)).permutation(len(draws.thetas))
        return self.factor[0] + (self.factor[1] - self.factor[0]) * (order + 0.5) / len(order)


def _assumed(name: str, share: float, factor: tuple[float, float], life: int, price: Price) -> Action:
    assumed = ["cost", "effect", "life", "pipes"]
    return Action(name=name, prices=[price], cost_share=share, factor=factor, life=life, assumed=assumed)


_METALS = ["CI", "DI", "STEEL"]
DEFAULT_ACTIONS = {
    REPLACE: Action(name=REPLACE, prices=[Price()], cost_share=1, factor=(0, 0), life=None, assumed=[]),
    LINE: _assumed(LINE, 0.6, (0.3, 0.9), 40, Price(materials=_METALS, min_diameter_mm=100)),
    PROTECT: _assumed(PROTECT, 0.15, (0.2, 0.8), 20, Price(materials=_METALS)),
}
"""Those of lining and protection are assumed, and wide. A utility's own figures should replace them."""
