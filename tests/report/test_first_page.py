"""The reasons for care, and the lives that may head a report."""

import ast
import re
from pathlib import Path

import pytest

import bayespipe
from bayespipe.report.fit import care
from bayespipe.report.fit.answer import answer
from bayespipe.support.outcome import Estimate
from tests import networks

STORED = bayespipe.load_fit(Path(__file__).parents[1] / "fixtures/release-3987405")


def reasons(cautions=(), warnings=()):
    update = {"cautions": list(cautions), "records": {"warnings": list(warnings)}}
    return care.reasons_for_care(STORED.summary.model_copy(update=update))


def test_each_kind_of_reason_is_one_that_the_package_still_gives():
    """A kind is known by its words, so a caution that is reworded must not lose its line unseen."""
    texts = []
    for path in Path(bayespipe.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if path.name != "care.py" else ():
            parts = node.values if isinstance(node, ast.JoinedStr) else [node] * isinstance(node, ast.Constant)
            texts.append("".join(str(part.value) if isinstance(part, ast.Constant) else "1%" for part in parts))
    said = "\n".join(texts).replace("been 1% against", "been rising against").replace("no 1% for", "no diameter for")
    patterns = [kind.pattern for kind in care._KINDS]
    choices = [one for pattern in patterns for one in ([pattern] if "(" in pattern else pattern.split("|"))]
    assert [pattern for pattern in choices if not re.search(pattern, said)] == []


def test_the_worst_comes_first_and_like_ones_are_one_line(town):
    pipes, breaks = town
    warnings = networks.read(pipes.iloc[20:], breaks).account.warnings
    conflicts = [f"The records conflict with the study: {name} came out at 2." for name in ("pressure", "span")]
    found = reasons([*conflicts, "Something new happened. It matters."], warnings)
    assert [reason.line.split()[0] for reason in found] == ["Survivor", "Something", "The"]
    assert (found[1].line, found[2].details) == ("Something new happened.", conflicts)
    assert all(reason.action and len(reason.line) <= care.LONGEST_LINE for reason in found)


@pytest.mark.parametrize(
    ("life", "kind", "headline"),
    [
        ((50, 45, 60), "inventory", "50 years"),
        ((50, 20, 105), "inventory", "The records cannot tell"),
        ((150, 140, 160), "inventory", "The records cannot tell"),
        ((50, 45, 60), "break-log", "The records cannot tell"),
    ],
)
def test_a_life_that_the_records_do_not_determine_is_no_headline(life, kind, headline):
    service_life = Estimate(**dict(zip(Estimate.model_fields, life, strict=True)))
    main = STORED.summary.classes[0].model_copy(update={"service_life": service_life, "ages_watched": (40, 70)})
    summary = STORED.summary.model_copy(update={"classes": [main], "records": STORED.summary.records | {"kind": kind}})
    said = answer(type(STORED)(**vars(STORED) | {"summary": summary}))
    assert said.life.figure == headline
    assert said.life not in said.leading  # an inventory leads with its break rate
