"""A back-test for a terminal."""

from bayespipe.results.backtest import Backtest, Score
from bayespipe.support.terminal import bullet, columns

_FORMS = {"breaks": ",.0f", "area": ".3f", "captured": ".0%", "log_score": ",.1f"}
_HEADINGS = {"breaks": "Forecast", "area": "Area", "captured": "Top tenth", "log_score": "Log score"}


def score_table(models: list[Score]) -> dict[str, list[str]]:
    """Cells by heading."""

    def gain(score: Score, key: str) -> str:
        own, form = score.gains.get(key), f"+{_FORMS[key]}"
        return f"{own.value:{form}} ({own.low:{form}} to {own.high:{form}})" if own else ""

    return {
        "Model": [own.model for own in models],
        **{
            heading: ["" if (value := getattr(own, key)) is None else f"{value:{_FORMS[key]}}" for own in models]
            for key, heading in _HEADINGS.items()
        },
        "Physics' gain in area": [gain(own, "area") for own in models],
        "And in log score": [gain(own, "log_score") for own in models],
    }


def describe_backtest(backtest: Backtest) -> str:
    years = backtest.years
    counts = {
        "From": [own.start for own in years],
        "Forecast": [f"{own.predicted.breaks:,.0f}" for own in years],
        "90% interval": [f"{own.predicted.low:,} to {own.predicted.high:,}" for own in years],
        "Seen": [f"{own.observed:,}" for own in years],
        "": ["" if own.predicted.low <= own.observed <= own.predicted.high else "outside" for own in years],
    }
    alarm = ["A fit did not converge. Do not use these numbers."] * (not backtest.converged)
    lines = ["", *map(bullet, [*alarm, *backtest.findings]), "", columns(score_table(backtest.models), names=True)]
    lines += ["Area is that under the capture curve. The brackets are 90% bootstrap intervals."]
    lines += ["", columns(counts)] * bool(years)
    return "\n".join(lines + ["", "Take care:", *map(bullet, backtest.cautions)] * bool(backtest.cautions))
