"""What the records could and could not tell, in plain words."""

from collections.abc import Sequence

from bayespipe.calibration.diagnostics.learning import RATIOS, ParameterResult
from bayespipe.calibration.diagnostics.power_scaling import NOTABLE
from bayespipe.report.numbers import figure, span
from bayespipe.results.fit import Fit
from bayespipe.validation.cautions import CONFLICT_SHIFT

WELL, PARTLY = 0.7, 0.3
MOVED = 0.5  # prior standard deviations
SMALL_MAIN_MM = 300
YOUNG = 10


def grade(result: ParameterResult) -> str:
    """How much was learnt. A posterior that is as wide as its prior may still lie somewhere else."""
    if abs(result.shift) > CONFLICT_SHIFT:
        return "conflict"
    if result.contraction >= PARTLY:
        return "much" if result.contraction >= WELL else "some"
    return "moved" if abs(result.shift) > MOVED else "little"


def beyond_physics(fit: Fit) -> list[str]:
    """What the free terms and the removal of pipes came to."""
    of_gone = [gone.finding] if (gone := fit.summary.gone_pipes) else []
    if (effects := fit.summary.free_terms) is None:
        return of_gone
    said = []
    if share := effects.physics_share:
        said.append(
            f"The physics explains {share.median:.0%} ({span(share, '{:.0%}'.format)}) of how the break rate differs "
            "between ages, sizes, years laid and calendar years. The rest is carried by free terms, which describe the "
            "records without saying why."
        )
    return [*said, *effects.found(fit.summary.parameters), *of_gone]


def lessons(fit: Fit) -> list[str]:
    summary = fit.summary
    results = {name: result for name, result in summary.parameters.items() if result.role != "effect"}
    names = {name: in_sentence(result.label) for name, result in summary.parameters.items()}
    said: list[str] = []
    for level, sentence in (
        ("much", "The records say much about {}."),
        ("some", "They say something about {}, but the priors still matter there."),
        (
            "little",
            "They say little or nothing about {}. Those figures are the study's priors, not findings.",
        ),
        (
            "conflict",
            "They pull {} far outside the priors. That is no finding until a test confirms it: a prior or the model "
            "may be wrong.",
        ),
    ):
        if graded := [names[name] for name, result in results.items() if grade(result) == level]:
            said.append((sentence if said else sentence.replace("They", "The records")).format(listed(graded)))
    if moved := [
        f"{names[name]} from {figure(result.prior.median)} to {f'{figure(result.median)} {result.unit}'.strip()}"
        for name, result in results.items()
        if grade(result) == "moved"
    ]:
        said.append(
            f"The records moved {listed(moved)}, with little narrowing. Such a figure is neither the prior nor a "
            "finding: the fit may be using it to mimic something that the model lacks."
        )
    if summary.free_terms and fit.records.kind == "inventory" and fit.records.inspections.empty:
        said.append(
            "Breaks alone cannot tell ageing from better or worse years laid, or from a drift in time. What is learnt "
            "of corrosion therefore also rests on the priors of those free terms. Measured pit depths would not."
        )
    said += _ratios(fit)
    if any(name.startswith("wall_factor") for name in names) and fit.records.inspections.empty:
        said.append(
            "Corrosion shows only in proportion to the wall. If the walls are thicker than assumed, "
            "the true corrosion is faster to match."
        )
    pairs = [
        f"{names[ridge.parameters[0]]} with {names[ridge.parameters[1]]}"
        for ridge in summary.ridges
        if ridge.ratio_contraction is None
    ]
    if pairs:
        said.append(f"These trade off, so that a change in one can be offset by the other: {'; '.join(pairs[:5])}.")
    said += _leaning(fit)
    if (first := summary.classes[0].ages_watched[0]) > YOUNG:
        said.append(
            f"Hardly any pipe of the commonest kind was watched before age {first}. The breaks of those years come "
            "from the corrosion law, and so does their part in the chance of having failed and the service life."
        )
    small = sum(life.share for life in summary.classes if (life.diameter_mm or SMALL_MAIN_MM) < SMALL_MAIN_MM)
    model = fit.study.model
    hoop_alone = model.formulas and model.stress == "hoop" and "unsupported_span" not in model.variables
    if small > 0.2 and hoop_alone and fit.records.material == "CI" and summary.checks:
        said.append(
            f"{small:.0%} of this pipe is under {SMALL_MAIN_MM} mm. Such mains often get ring breaks, which "
            "this model does not describe. The fitted values are then effective ones: they reproduce the breaks, "
            "but may not be what a dig would measure. If the log gives each break's type, --modes fits them apart."
        )
    return said


def _ratios(fit: Fit) -> list[str]:
    summary, said = fit.summary, []
    measured = set(fit.records.measurements.get("variable", []))
    for load, resistance in sorted(RATIOS):
        ridges = [
            ridge
            for ridge in summary.ridges
            if ridge.ratio_contraction is not None and ridge.parameters[1].startswith(resistance)
        ]
        if not ridges:
            continue
        noun, narrowed = resistance.partition("_")[2], max(ridge.ratio_contraction or 0 for ridge in ridges) >= PARTLY
        if not measured & {load, resistance}:
            learnt = (
                "which they did narrow, so measuring either would fix both"
                if narrowed
                else "and here they hardly narrow even that"
            )
            said.append(
                f"Pressure and {noun} are not separately determined. Break records respond only to their ratio, "
                f"{learnt}."
            )
        elif measured >= {load, resistance}:
            said.append(f"Pressure and {noun} were both measured, which separates them.")
        else:
            nouns = {load: "pressure", resistance: noun}
            known, other = (load, resistance) if load in measured else (resistance, load)
            means = [result for result in summary.parameters.values() if result.role == "mean"]
            direct, indirect = (
                max([0, *(mean.contraction for mean in means if mean.variable == name)]) for name in (known, other)
            )
            follows = (
                f"The failure records bear on their ratio, so the {nouns[other]} narrows with it, by {indirect:.0%}."
                if indirect >= PARTLY
                else f"The failures say little of their ratio here, so the {nouns[other]} is still mostly its prior."
            )
            said.append(f"The measurements narrow the {nouns[known]}, by {direct:.0%} in variance. {follows}")
    return said


def _leaning(fit: Fit) -> list[str]:
    """From power-scaling, for the parameters that the records do inform."""
    leaning = [
        in_sentence(result.label)
        for result in fit.summary.parameters.values()
        if result.role != "effect" and result.contraction >= PARTLY and (result.prior_sensitivity or 0) > NOTABLE
    ]
    return [f"Firmer or looser priors would still move {listed(leaning)}."] if leaning else []


def in_sentence(label: str) -> str:
    """A parameter's label in lower case, with any era in brackets."""
    name, _, era = label.lower().partition(", ")
    return f"{name} ({era})" if era else name


def listed(items: Sequence[str]) -> str:
    """As "a, b and c"."""
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
