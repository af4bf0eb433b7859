"""The one model of some reduced records: as the density that `fit` samples, record by record, and in PyMC."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayespipe.calibration.model.additions import Extension
from bayespipe.calibration.model.baselines.baseline import Baseline
from bayespipe.calibration.model.coordinates.free_variables import Coordinates
from bayespipe.calibration.model.density import Density, FreeVector
from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.inputs import Arrays, Data, under
from bayespipe.calibration.model.knot_weights import OF_KNOTS, KnotWeights, OwnHazard
from bayespipe.calibration.model.likelihood.break_types import BreakTypes
from bayespipe.calibration.model.likelihood.dated_breaks import BreakLog, Inventory
from bayespipe.calibration.model.likelihood.gone_pipes import Survivors
from bayespipe.calibration.model.likelihood.lifetimes import Lifetimes
from bayespipe.calibration.model.likelihood.likelihood import Likelihood, Quantities, ScoredLikelihood
from bayespipe.calibration.model.likelihood.log_rate import LogRate
from bayespipe.calibration.model.likelihood.measurements import Measurements
from bayespipe.calibration.model.likelihood.pit_depths import PitDepths
from bayespipe.calibration.model.likelihood.residual import Residual
from bayespipe.calibration.model.naming import Named, Unnamed
from bayespipe.calibration.model.pymc_form import PipeModel
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.factors import term_table
from bayespipe.calibration.terms.term import Values
from bayespipe.kernels.graph_function import GraphFunction, graph_function
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices

_OF_FAILURES = {"inventory": Inventory, "break-log": BreakLog, "lifetimes": Lifetimes}


@dataclass(frozen=True)
class Model:
    """A baseline, with the terms and the records of its exposure.

    All the grids of a baseline have the same cells, so `first_grid` lays the records out for any later one. It is None
    where no likelihood needs a hazard.
    """

    baseline: Baseline
    first_grid: HazardGrid | None
    extension: Extension | None = None
    """What an analyst added to it in PyMC. Its free variables come last in the free vector."""

    @property
    def exposure(self) -> Exposure:
        """The reduced records."""
        return self.baseline.exposure

    @cached_property
    def coordinates(self) -> Coordinates:
        """The free variables that are sampled."""
        return Coordinates(self.baseline, self.first_grid)

    @cached_property
    def failures(self) -> ScoredLikelihood | None:
        """The likelihood of the failure records, where it follows from the hazard."""
        kind = Survivors if self.exposure.removals else _OF_FAILURES[self.exposure.kind]
        return kind(self.exposure) if self.first_grid else None

    @cached_property
    def samples(self) -> list[ScoredLikelihood]:
        """Those of any measured pits, and then of each measured variable."""
        depths = self.exposure.depths
        return [*([PitDepths(depths)] if depths else []), *map(Measurements, self.exposure.measured)]

    @property
    def likelihoods(self) -> list[Likelihood]:
        """Those of all the records."""
        exposure, grid, types = self.exposure, self.first_grid, self.exposure.types
        failures = self.failures or (Residual(exposure) if exposure.breaks.any() else None)
        of_types = BreakTypes(types, grid.cells_at(types.pipe_class, types.age)) if grid and types else None
        return [*filter(None, (failures, of_types)), *self.samples]

    def density(self, grid: HazardGrid | None) -> Density:
        """Return the log density on a grid."""
        vector, effects = self._graph[0], [effect.stored_name for effect in self.exposure.effects]
        effects += self.extension.reported if self.extension else []
        return Density(vector.size, effects, graph_function(vector.point, vector.size, self._outputs, self._data(grid)))

    def by_record(self, grid: HazardGrid | None, rows: list[tuple[ScoredLikelihood, Indices]]) -> GraphFunction:
        """Return the log likelihood of these records of each kind, end to end, as a function of the free vector."""
        vector, at, *_ = self._graph
        logps = pt.concatenate([likelihood.by_record(at, positions) for likelihood, positions in rows])
        return graph_function(vector.point, vector.size, vector.at_point([logps]), self._data(grid))

    def in_pymc(self, grid: HazardGrid | None, usual_point: Floats | None = None) -> PipeModel:
        """Return a PyMC model in which every quantity has a name, and each record is observed.

        The data are constants, since PyMC would draw afresh, from the prior, whatever depends on a shared variable.
        `usual_point` is a value of the free vector that the records allow.
        """
        data = {name: pt.constant(values) for name, values in self._data(grid).items()}
        with pytensor.config.change_flags(traceback__limit=0), PipeModel(model=None) as model:
            at, _ = self._add_quantities(data, Named(self.coordinates))
            for likelihood in self.likelihoods:
                likelihood.observe(at, self.coordinates.name_for)
            model.complete(self._log_likelihood(at) if grid else None, usual_point)
        return model

    def _log_likelihood(self, at: Quantities) -> Tensor:
        return pt.add(0.0, 0.0, *(likelihood.total(at) for likelihood in self.likelihoods))

    def _data(self, grid: HazardGrid | None) -> Arrays:
        data = self.coordinates.data(grid) | (self.baseline.data(grid) if grid else {})
        return {name: np.array(values, order="C") for name, values in data.items()}

    # Noting where each variable was made would take a third of the time of building these two.
    @cached_property
    @pytensor.config.change_flags(traceback__limit=0)
    def _graph(self) -> tuple[FreeVector, Quantities, Tensor, pm.Model]:
        """The free vector, what follows from it, the parameters' z-scores, and the names.

        A grid enters as shared data.
        """
        # Indices go in as they are: pm.Data would narrow them to 32 bits.
        data = {name: pytensor.shared(values, name=name) for name, values in self._data(self.first_grid).items()}
        with pm.Model(check_bounds=False, model=None) as model:
            at, z_scores = self._add_quantities(data, (Named if self.extension else Unnamed)(self.coordinates))
        return FreeVector(model, self.extension.size if self.extension else 0), at, z_scores, model

    @cached_property
    @pytensor.config.change_flags(traceback__limit=0)
    def _outputs(self) -> list[Tensor]:
        vector, at, z_scores, named = self._graph
        likelihood, reported = (
            self._log_likelihood(at),
            [z_scores, at.values.padded_theta[:-1], *at.values.effects.values()],
        )
        if extension := self.extension:
            added, *variables = extension.at(named.named_vars, vector.point[vector.size - extension.size :])
            likelihood, reported = likelihood + added, reported + variables
        return vector.density_outputs(likelihood, reported)

    def _add_quantities(self, data: Data, naming: Unnamed) -> tuple[Quantities, Tensor]:
        """Add the free variables to the current model. Return what follows from them, and the parameters' z-scores."""
        exposure, baseline, grid = self.exposure, self.baseline, self.first_grid
        z_scores = self.coordinates.add_to_model(data, naming.unnamed_theta)
        physics_theta, padded_theta = naming.thetas(z_scores)
        values, effects = Values(exposure.cohort, padded_theta), {}
        for effect in exposure.effects:
            normal = effect.scaled(values, z_scores.effects[effect.name])
            effects[effect.stored_name] = naming.effect(effect, effect.from_normal(values, normal))
        values = Values(exposure.cohort, padded_theta, effects)
        if grid is None:
            return Quantities(values), z_scores.parameters

        def by_age(at_knots: Tensor, inputs: Data) -> Tensor:
            return (inputs["interpolation"] * baseline.by_mode(at_knots, padded_theta, inputs)[..., None, :]).sum(
                axis=-1
            )

        computed, own = baseline.at_knots(physics_theta, data), None
        by_mode = by_age(baseline.of_classes(computed, physics_theta, data), data)
        if weights := KnotWeights.from_data(exposure, physics_theta, data):
            of_knots = by_age(computed, under(OF_KNOTS, data))
            own = OwnHazard(weights, baseline.over_modes(of_knots), of_knots, grid.interpolation.shape[1])
        tables = {term: term_table(term, values, exposure.years) for term in exposure.terms}
        steady = [table[:, 0][term.key_of_group] for term, table in tables.items() if not term.by_year]
        log_rate = LogRate(
            exposure,
            naming.log_hazard(baseline.over_modes(by_mode)).ravel(),
            grid.cells(exposure),
            sum(steady[1:], steady[0]) if steady else pt.zeros(len(exposure.group_class)),
            {term: table for term, table in tables.items() if term.by_year},
            own,
        )
        return Quantities(values, log_rate, by_mode), z_scores.parameters
