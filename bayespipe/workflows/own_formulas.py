"""Give a study a corrosion law or a limit state of one's own, as a PyTensor function."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.gradient import NullTypeGradError

from bayespipe.errors import InputError
from bayespipe.kernels.scalar_source import unsupported_operations
from bayespipe.physics.own_formulas import Function, register, traced
from bayespipe.study.files import load_study, with_changes
from bayespipe.study.schema import Study

CHECKED_AGES = np.linspace(0, 200, 201)


def with_formulas(
    study: str | PathLike[str] | Study,
    *,
    corrosion_law: Function | None = None,
    limit_state: Function | None = None,
    variables: Mapping[str, Any] | None = None,
) -> Study:
    """A study with your own corrosion law or limit state, for any function that takes a study.

    Parameters
    ----------
    study
        The study to start from: a file, a template's name or a `Study`.
    corrosion_law
        ``law(age, **variables)``: the median depth of the deepest pit, in mm, at an age in years. It must not fall.
    limit_state
        ``margin(pit_depth, **variables)``: above 0 while a length is sound, with the depth in mm. A pit through the
        wall fails too, unless the study sets ``perforation = false``.
    variables
        Tables by name, as under ``[variables]`` in a study file. Each further argument of a function is the study's
        variable of that name, in mm, MPa and years, and cannot be negative. Give here those that the study lacks.

    Returns
    -------
    Study
        It names the functions and holds no code. See `register_formula`.
    """
    study = study if isinstance(study, Study) else load_study(study)
    changes: dict[str, Any] = {"variables": dict(variables or {})}
    if corrosion_law is not None:
        changes["corrosion"] = {"law": register_formula(corrosion_law)}
    if limit_state is not None:
        changes["limit_state"] = {"name": register_formula(limit_state)}
    changed = with_changes(study, changes, "with_formulas")
    if corrosion_law is not None:
        _check_deepens(changed, corrosion_law)
    return changed


def register_formula(function: Function) -> str:
    """Make a function known to this Python process, so that a stored fit that used it can be computed with again.

    `load_fit` and `write_report` work without it. `update`, `backtest`, `plan` and `assess_reliability` need it.

    Parameters
    ----------
    function
        The corrosion law or limit state that was given to `with_formulas`, with the same name, arguments and values.

    Returns
    -------
    str
        What a study calls it. In a study file it can stand as ``corrosion.law`` or ``limit_state.name``.
    """
    (inputs, value), name = traced(function), getattr(function, "__name__", "The function")
    if unknown := unsupported_operations([value]):
        raise InputError(f"{name} uses {', '.join(unknown)}, which bayespipe cannot compile. Write it without that.")
    try:
        gradient = pt.grad(value.astype("float64"), inputs, disconnected_inputs="ignore")
    except (NullTypeGradError, NotImplementedError) as error:
        raise InputError(f"{name} has no gradient: {' '.join(str(error).split())[:200]}") from None
    if unknown := unsupported_operations(gradient):
        raise InputError(f"The gradient of {name} needs {', '.join(unknown)}, which bayespipe cannot compile.")
    return register(function)


def _check_deepens(study: Study, law: Function) -> None:
    """At the study's means. The lifetime law takes a pit that has passed its critical depth to stay past it."""
    inputs, depth = traced(law)
    at = pytensor.function(inputs, depth, mode=Mode("py", None), on_unused_input="ignore")
    means = [study.variables[study.name_of(argument.name)].means[0] for argument in inputs[1:]]
    with np.errstate(all="ignore"):
        depths = np.array([at(age, *means) for age in CHECKED_AGES], dtype=float)
    if (wrong := ~(np.diff(depths, prepend=0) >= -1e-12)).any():
        raise InputError(
            f"corrosion_law: at the study's means, its depth at age {CHECKED_AGES[wrong][0]:g} is "
            f"{depths[wrong][0]:.3g} mm. It must be a number from age 0 on, at least 0, and never fall."
        )
