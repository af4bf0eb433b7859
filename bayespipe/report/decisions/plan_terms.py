"""The terms of a plan in plain words: what may be done, at what cost, and to which pipes."""

from bayespipe.records.values.materials import material_name
from bayespipe.renewal.actions import Action, Price
from bayespipe.renewal.terms import PlanTerms
from bayespipe.report.numbers import amount
from bayespipe.support.works import REPLACE


def describe_action(action: Action, terms: PlanTerms) -> dict[str, str]:
    """Return its cost, effect, life and pipes in words. Each says if it is assumed, or was fitted."""
    low, high = (f"{100 * (1 - factor):.0f}%" for factor in reversed(action.factor))
    effect = f"avoids {low if low == high else f'{low} to {high}'} of the breaks"
    said = {
        "cost": " or ".join(dict.fromkeys(_cost(action, price, terms) for price in action.prices)),
        "effect": "as new pipe" if action.name == REPLACE and not any(action.factor) else effect,
        "life": f"lasts {action.life} years" if action.life else "lasts through the appraisal",
        "pipes": " or ".join(dict.fromkeys(map(_suited, action.prices))),
    }
    said = {key: f"{text} (assumed)" if key in action.assumed else text for key, text in said.items()}
    if action.fitted:
        found = " and ".join(
            f"{1 - one.median:.0%} on {material_name(name).lower()} ({1 - one.high:.0%} to {1 - one.low:.0%})"
            for name, one in action.fitted.items()
        )
        said["effect"] = (
            f"avoids {found}, as your past work did, and on other pipes {said['effect']}"
            if "effect" in action.assumed
            else f"{said['effect']} as given, where your past work avoided {found}"
        )
    return said


def _cost(action: Action, price: Price, terms: PlanTerms) -> str:
    fixed = f" and {amount(price.per_job, terms.currency)} a job" if price.per_job else ""
    if (per_metre := price.per_metre) is None and action.name != REPLACE:
        return f"{action.cost_share:.0%} of the cost of replacing{fixed}"
    per_metre = terms.renewal_cost if per_metre is None else per_metre
    is_by_table = per_metre is None or (action.name == REPLACE and terms.costs_file)
    return f"as in {terms.costs_file}" if is_by_table else f"{amount(per_metre or 0, terms.currency)} a metre{fixed}"


def _suited(price: Price) -> str:
    said = [", ".join(material_name(name).lower() if material_name(name) != name else name for name in price.materials)]
    for low, high, unit in (
        (price.min_diameter_mm, price.max_diameter_mm, "mm"),
        (price.min_age, price.max_age, "years old"),
    ):
        said += [" ".join([*[f"from {low or 0:.0f}"] * bool(low), *[f"to {high or 0:.0f}"] * bool(high), unit])] * bool(
            low or high
        )
    return "on " + " ".join([said[0] or "any pipe", *said[1:]])


def describe_scope(terms: PlanTerms) -> str:
    """Return which pipes are planned for, or "" for all."""
    return " and ".join(
        f"{name} is {word}{' or '.join(values)}"
        for word, conditions in (("", terms.where), ("not ", terms.exclude))
        for name, values in conditions.items()
    )
