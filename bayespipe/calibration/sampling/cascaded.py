"""The cascaded Metropolis rule of Kodikara and Ji (2016), after Tarantola (2005), as a PyMC step method."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import Competence

from bayespipe.support.compat import step_method_parts

ArrayStep, RaveledVars, tuned, get_value_vars_from_user_vars = step_method_parts()
TUNING_INTERVAL = 100


class CascadedMetropolis(ArrayStep):  # type: ignore[misc, valid-type]
    """A PyMC step method whose proposals must pass a Metropolis test on the prior, and then one on the likelihood.

    The likelihood is not computed for a proposal that fails the first test. The rule is that of Kodikara and Ji (2016),
    after Tarantola (2005). Use it as ``pm.sample(step=CascadedMetropolis())``.

    Parameters
    ----------
    vars
        The variables to move. By default, all the model's.
    scaling
        The first standard deviation of the random walk, which is then tuned.
    prior
        The part of the log density to test first. By default, that of the free variables.
    model
        By default, the current one.
    blocked
        Move all the variables at once.
    rng
        A seed or a NumPy generator.
    compile_kwargs
        Passed on to PyTensor.
    """

    name = "cascaded_metropolis"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "accepted": (bool, []),
        "passed_prior": (bool, []),
        "scaling": (np.float64, []),
    }

    def __init__(
        self,
        vars: Any = None,
        *,
        scaling: float = 1.0,
        prior: Any = None,
        model: Any = None,
        blocked: bool = True,
        rng: Any = None,
        compile_kwargs: dict[str, Any] | None = None,
    ) -> None:
        model = pm.modelcontext(model)
        variables = model.value_vars if vars is None else get_value_vars_from_user_vars(vars, model)
        parts = (model.varlogp, model.datalogp) if prior is None else (prior, model.logp() - prior)
        options = {"inputs": model.value_vars, "on_unused_input": "ignore", **(compile_kwargs or {})}
        super().__init__(variables, [model.compile_fn(part, **options) for part in parts], blocked=blocked, rng=rng)
        self._first_scaling, self._alone = scaling, len(variables) == len(model.value_vars)
        self.reset_tuning()

    def reset_tuning(self) -> None:
        self.scaling, self.tune, self._recent = self._first_scaling, True, list[bool]()
        self._known: tuple[np.ndarray, float, float] | None = None

    def astep(self, apoint: Any, *parts: Any) -> tuple[Any, list[dict[str, Any]]]:
        prior, likelihood = parts
        # Another step method may have moved the other variables since.
        if not self._alone or self._known is None or not np.array_equal(self._known[0], apoint.data):
            self._known = apoint.data, prior(apoint), likelihood(apoint)
        proposal = RaveledVars(
            apoint.data + self.scaling * self.rng.standard_normal(apoint.data.shape), apoint.point_map_info
        )
        first, second = np.log(self.rng.random(2))
        passed = accepted = bool(first < (new_prior := prior(proposal)) - self._known[1])
        if passed and (accepted := bool(second < (new_likelihood := likelihood(proposal)) - self._known[2])):
            self._known = proposal.data, new_prior, new_likelihood
        if self.tune:
            self._recent.append(accepted)
            if len(self._recent) == TUNING_INTERVAL:
                self.scaling, self._recent = float(tuned(self.scaling, np.mean(self._recent))), []
        return proposal if accepted else apoint, [
            {"accepted": accepted, "passed_prior": passed, "scaling": self.scaling}
        ]

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Any:
        return Competence.INCOMPATIBLE  # it is used only by request
