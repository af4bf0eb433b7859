"""How long the pipes will last: the one life to plan on, and the model's own lives where the records support them."""

from bayespipe.lifetime.industry_rates import DEFAULT_LIMIT
from bayespipe.lifetime.lives import ClassLife
from bayespipe.lifetime.outlook import OUTLOOK_YEARS, Outlook
from bayespipe.report.fit.cards import Card
from bayespipe.report.fit.rates import group_name
from bayespipe.report.numbers import percent, rate, span, years
from bayespipe.results.summary import Summary
from bayespipe.support.lengths import Lengths
from bayespipe.support.outcome import Estimate

CANNOT_TELL = "cannot tell"


def working_life(outlook: Outlook, limit: float, lengths: Lengths, *, is_network: bool) -> Card:
    """Return how much pipe breaks more often than the `limit`, which is for 100 km and a year, and what follows it."""
    passing = [(group, group.rates.passing(limit)) for group in outlook.groups]
    past = sum(group.length_km for group, when in passing if when.year == outlook.rates.first_year)
    coming = [(group, when) for group, when in passing if when.earliest and when.year != outlook.rates.first_year]
    whose = ", which is only the North American average for cast iron" if limit == DEFAULT_LIMIT else ""
    detail = (
        "A kind of pipe is at the end of its life once it breaks more often than you accept. The limit here is "
        f"{rate(lengths.rate(limit))} breaks a year per 100 {lengths.long}{whose}."
    )
    if coming:
        group, when = min(coming, key=lambda pair: (pair[1].year or 9999, pair[1].earliest))
        name = group_name(group, lengths, with_material=is_network)
        soonest = "any year now" if when.earliest == outlook.rates.first_year else f"{when.earliest} at the earliest"
        detail += (
            f" {'Next' if past else 'First'} to reach it, {soonest}: {name} ({lengths.distance(group.length_km)})."
        )
    elif past < 0.999 * outlook.length_km:
        detail += f" No {'other ' * bool(past)}leading group reaches it by {outlook.rates.first_year + OUTLOOK_YEARS}."
    share = f"{lengths.distance(past)} ({percent(past / outlook.length_km)}) is over the limit now"
    return Card("Life", share if past else "No leading group is over the limit now", detail)


def service_life(summary: Summary, life: ClassLife) -> str:
    """Return a class's service life in years with its interval, or the most that its records can say of it."""
    if not summary.why_unknown(life):
        return f"{years(life.service_life.median)} ({span(life.service_life, years)})"
    is_beyond = not summary.why_unknown(None) and life.service_life.low > life.ages_watched[1]
    return f"over {life.ages_watched[1]}" if is_beyond else CANNOT_TELL


def cohort_life(summary: Summary, cohort: str) -> str:
    """Return the `service_life` of a cohort's largest class."""
    return service_life(summary, next(life for life in summary.classes if life.cohort == cohort))


def remaining_life(life: Estimate, age: str, oldest: int) -> str:
    """Return a mean remaining life from an `age`, unless it reaches past the `oldest` that was watched."""
    return f"{years(life.median)} ({span(life, years)})" if float(age) + life.median <= oldest else CANNOT_TELL
