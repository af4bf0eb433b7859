"""What the soil and the other covariates came to, for one material or for each of a whole network's."""

from bayespipe.lifetime.covariate_effects import CovariateEffect
from bayespipe.records.values.materials import material_name
from bayespipe.report.fit.past_works import POOLED
from bayespipe.results.fit import Fit
from bayespipe.study.quantities import PRESSURE_FACTOR


def covariate_table(fit: Fit) -> list[tuple[str, CovariateEffect]]:
    """Return each effect, after whose it is. That is blank in a fit of one material."""
    found = [("", effect) for effect in fit.summary.covariates]
    found += [(material_name(name), effect) for name, own in fit.materials.items() for effect in own.summary.covariates]
    for process in sorted(fit.summary.statistical_fits, key=lambda one: one.borrows):
        found += [
            (POOLED if process.borrows else material_name(process.materials[0]), one) for one in process.covariates
        ]
    return found


def covariate_findings(fit: Fit) -> list[str]:
    """Return a sentence for each clear effect, and name the columns that have none."""
    table = covariate_table(fit)
    said = [
        f"{whose}: {one.finding}" if whose else one.finding for whose, one in table if one.is_clear and whose != POOLED
    ]
    clear = {one.column for whose, one in table if one.is_clear and whose != POOLED}
    informed = {one.column for _, one in table if one.informed}
    rest = dict.fromkeys(one.column for _, one in table if one.column not in clear)
    for opening, is_informed in (("No clear effect", True), ("The records can hardly tell the effect", False)):
        if columns := [column for column in rest if (column in informed) == is_informed]:
            said.append(f"{opening} of {', '.join(columns)}.")
    fitted = {name for own in (fit, *fit.materials.values()) for name in own.summary.parameters}
    if PRESSURE_FACTOR in fitted.union(*(process.parameters for process in fit.summary.statistical_fits)):
        said.append("Each pipe's pressure is in the fit. `bayespipe whatif` shows what the records say that it does.")
    return said
