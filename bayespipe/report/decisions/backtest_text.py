"""A back-test for a terminal."""

from bayespipe.results.backtest import Backtest, Coverage, Ranking
from bayespipe.support.terminal import bullet, columns

_FORMS = {"breaks": ",.0f", "area": ".3f", "captured": ".0%", "log_score": ",.1f"}
_HEADINGS = {"breaks": "Forecast", "area": "Area", "captured": "Top tenth", "log_score": "Log score"}
FORECASTS = {
    "predicted": "The fit",
    "local_level": "Local level",
    "recent_mean": "Ten-year mean",
    "poisson": "Constant rate",
}


def count_table(backtest: Backtest) -> dict[str, list[str]]:
    """Cells by heading, for the forecasts of the count. A back-test of an earlier release has fewer of them."""
    names = [name for name in FORECASTS if backtest.years and name in backtest.years[0].crps]
    table = {"Forecast of the count": [FORECASTS[name] for name in names]}
    for title, periods in (("Years", backtest.years), ("Five-year totals", backtest.five_years)):
        if periods:
            scores = [Coverage.from_periods(periods, name) for name in names]
            table[f"{title} inside"] = [f"{one.inside} of {one.years}" for one in scores]
            table[f"{title}, CRPS"] = [f"{one.crps:,.1f}" for one in scores]
    return table


def score_table(models: list[Ranking]) -> dict[str, list[str]]:
    """Cells by heading."""

    def gain(ranking: Ranking, key: str) -> str:
        difference, form = ranking.gains.get(key), f"+{_FORMS[key]}"
        return f"{difference.value:{form}} ({difference.low:{form}} to {difference.high:{form}})" if difference else ""

    return {
        "Model": [model.model for model in models],
        **{
            heading: ["" if (value := getattr(model, key)) is None else f"{value:{_FORMS[key]}}" for model in models]
            for key, heading in _HEADINGS.items()
        },
        "Physics' gain in area": [gain(model, "area") for model in models],
        "And in log score": [gain(model, "log_score") for model in models],
    }


def describe_backtest(backtest: Backtest) -> str:
    years = backtest.years
    counts = {
        "From": [year.start for year in years],
        "Forecast": [f"{year.predicted.breaks:,.0f}" for year in years],
        "90% interval": [f"{year.predicted.low:,} to {year.predicted.high:,}" for year in years],
        "Seen": [f"{year.observed:,}" for year in years],
        "": ["" if year.predicted.low <= year.observed <= year.predicted.high else "outside" for year in years],
    }
    alarm = [] if backtest.converged else ["A fit did not converge. Do not use these numbers."]
    lines = ["", *map(bullet, [*alarm, *backtest.findings]), "", columns(score_table(backtest.models), names=True)]
    lines += ["Area is that under the capture curve. The brackets are 90% bootstrap intervals."]
    lines += ["", columns(count_table(backtest), names=True), "", columns(counts)] if years else []
    lines += ["", "Take care:", *map(bullet, backtest.cautions)] if backtest.cautions else []
    return "\n".join(lines)
