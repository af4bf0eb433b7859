"""Small simulated records for each kind of likelihood, each with the changes that it makes to the cast-iron study."""

from functools import cache

import numpy as np
import pandas as pd

import bayespipe
from bayespipe.calibration.model.baselines.choice import baseline_of
from bayespipe.calibration.model.builder import Model
from bayespipe.study.files import load_variant
from tests import referee

TRUTH = referee.DEFAULTS | {"rate": 0.05, "early": 4.0}
WINDOW = {"since": 2010, "until": 2022}
PITS = pd.DataFrame(
    {
        "pipe_id": ["a", "a", "a", "b", "b", "", "", "c"],
        "age": [20, 35, 50, 40, 60, 55, 70, 15],
        "depth_mm": [4.1, 5.2, 5.0, 7.5, 9.0, 3.3, 8.0, 0.0],
    }
)


@cache
def network():
    pipes, breaks = referee.inventory(np.random.default_rng(0), 200, TRUTH)
    pipes = pipes.assign(zone=np.resize(["a", "b", "c"], 200), street=np.resize(["x", "y"], 200))
    pipes = pipes.assign(traffic=np.resize([1, 2, 3, 5, 8], 200), installed=pipes["installed"] - 5)
    return {"pipes": pipes, "breaks": breaks}


@cache
def cases():
    files, lifetimes = network(), referee.lifetimes(np.random.default_rng(0), 400, TRUTH)
    whole = lifetimes.assign(entry_age=lifetimes["entry_age"] // 1, exit_age=np.ceil(lifetimes["exit_age"]))
    frost = pd.DataFrame({"year": np.arange(2010, 2022), "frost": np.cos(np.arange(12))})
    coupons = pd.DataFrame({"tensile_strength": [95.0, 140, 122]})
    pooled = {"by": "zone", "covariates": [{"column": name, "acts_on": "hazard"} for name in ("street", "traffic")]}
    types = np.resize(["ring", "", "hole", "joint", "split", "ring and joint", ""], len(files["breaks"]))
    return {
        "inventory": (files | {"yearly": frost, "inspections": PITS, "measurements": coupons}, pooled),
        "modes": (files | {"breaks": files["breaks"].assign(failure_mode=types)}, {"failure_modes": True}),
        "physics only": (files, {"free_terms": [], "variables": {"frailty_cov": {"mean": 0, "prior": False}}}),
        "break log": ({"breaks": files["breaks"].merge(files["pipes"]).drop(columns="length_m")}, {}),
        "lifetimes": ({"lifetimes": lifetimes}, {}),
        "whole years": ({"lifetimes": whole}, {}),
        "ages alone": ({"lifetimes": pd.DataFrame({"age": np.linspace(30.2, 70.7, 40)})}, {}),
        "gamma pits": ({"inspections": PITS[:7]}, {"corrosion": {"process": "gamma"}}),
        "papers": ({"lifetimes": lifetimes}, {"likelihood": "limit-state-residual"}),
    }


KINDS = list(cases())


def read(files, changes):
    """The records and the study."""
    columns = ("zone", "street", "traffic") if "by" in changes else ()
    options = bayespipe.ReadOptions(covariates=columns, **(WINDOW if "breaks" in files else {}))
    return bayespipe.check(**files, options=options), load_variant("cast-iron", changes)


def several_materials():
    """The same pipes as a whole network of three materials."""
    pipes = network()["pipes"].assign(material=np.resize(["AC", "AC", "AC", "PVC", "STEEL"], 200))
    options = bayespipe.ReadOptions(material="all", **WINDOW)
    return bayespipe.check(pipes=pipes, breaks=network()["breaks"], options=options)


def model_around(exposure, z_scores, tolerance_scale):
    """The model, with a grid that is tuned at these z-scores."""
    baseline = baseline_of(exposure)
    return Model(baseline, baseline.grid(z_scores, tolerance_scale))
