"""What the records could and could not tell, in plain words."""

from collections.abc import Sequence

from bayespipe.results.fit import Fit

WELL, PARTLY = 0.7, 0.3
SMALL_MAIN_MM = 300
YOUNG = 10


def grade(contraction: float) -> str:
    return "much" if contraction >= WELL else "some" if contraction >= PARTLY else "little"


def lessons(fit: Fit) -> list[str]:
    summary = fit.summary
    names = {name: _in_sentence(result.label) for name, result in summary.parameters.items()}
    said: list[str] = []
    for level, sentence in (
        ("much", "The records say much about {}."),
        ("some", "They say something about {}, but the priors still matter there."),
        (
            "little",
            "They say little or nothing about {}. Those figures are the study's priors, not findings.",
        ),
    ):
        if graded := [names[name] for name, result in summary.parameters.items() if grade(result.contraction) == level]:
            said.append((sentence if said else sentence.replace("They", "The records")).format(_listed(graded)))
    if ratios := [ridge.ratio_contraction for ridge in summary.ridges if ridge.ratio_contraction is not None]:
        learnt = "and here they hardly narrow even that" if max(ratios) < PARTLY else "which they did narrow"
        said.append(
            f"Pressure and strength are not separately determined. Break records respond only to their ratio, {learnt}."
        )
    if any(name.startswith("wall_factor") for name in names):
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
    if (first := summary.classes[0].ages_watched[0]) > YOUNG:
        said.append(
            f"Hardly any pipe of the commonest kind was watched before age {first}. The breaks of those years come "
            "from the corrosion law, and so does their part in the chance of having failed and the service life."
        )
    small = sum(life.share for life in summary.classes if life.diameter_mm < SMALL_MAIN_MM)
    if small > 0.2:
        said.append(
            f"{small:.0%} of this pipe is under {SMALL_MAIN_MM} mm. Such mains often break by ring bending, which "
            "this model does not describe. The fitted values are then effective ones: they reproduce the breaks, "
            "but may not be what a dig would measure."
        )
    return said


def _in_sentence(label: str) -> str:
    name, _, era = label.lower().partition(", ")
    return f"{name} ({era})" if era else name


def _listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
