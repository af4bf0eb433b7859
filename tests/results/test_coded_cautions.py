"""Cautions as data: in a summary, in the report's reasons, and from the text that earlier releases stored."""

import ast
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from pydantic import ValidationError

import bayespipe
from bayespipe.report.fit.care import reasons_for_care
from bayespipe.results.fit import with_cautions
from bayespipe.results.materials import BORROWING, MaterialResult, StatisticalFit
from bayespipe.results.summary import Summary
from bayespipe.support.caution import LONGEST_LINE, CautionKind, plain_kind
from bayespipe.validation.cautions import EXTRAPOLATED_LIFE, HAZARD_FALLS, MISFIT, PRIOR_CONFLICT, TOO_FEW_BREAKS
from bayespipe.workflows.fit.network import _cautions
from tests import networks

TESTS, PACKAGE = Path(__file__).parents[1], Path(bayespipe.__file__).parent
STORED = bayespipe.load_fit(TESTS / "fixtures/release-3987405")
# Texts as the last release without codes wrote them, each with the line and action that its report gave.
EARLIER = json.loads((TESTS / "fixtures/cautions-4c16185.json").read_text(encoding="utf-8"))


def opened(warnings=(), **keys):
    """The stored summary, which has no codes, with other keys."""
    written = STORED.summary.model_dump(mode="json", exclude_unset=True)
    written["records"]["warnings"] = list(warnings)
    return Summary.model_validate_json(json.dumps(written | keys))


def material(name, breaks=10.0, borrows=False):
    forecast = STORED.summary.forecast.model_copy(update={"breaks": breaks})
    sizes = {"pipes": 1, "length_km": 1, "breaks_seen": 1}
    return MaterialResult(material=name, model="physics", converged=True, forecast=forecast, borrows=borrows, **sizes)


def process(name, borrows, **cautions):
    rest = {"drift": False, "diagnostics": STORED.summary.diagnostics, "parameters": {}, "checks": {}}
    return StatisticalFit(materials=[name], borrows=borrows, **rest, **cautions)


def nodes(folder):
    return [node for path in folder.rglob("*.py") for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]


def test_the_manual_lists_every_code_once_with_its_rank():
    declared = []
    for call in (node for node in nodes(PACKAGE) if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        if call.func.id in ("CautionKind", "plain_kind") and isinstance(call.args[0], ast.Constant):
            rank = call.args[1].value if call.func.id == "CautionKind" else plain_kind("").rank
            declared.append((rank, call.args[0].value))
    manual = (TESTS.parent / "docs/report.md").read_text(encoding="utf-8")
    listed = [(int(rank), code) for code, rank in re.findall(r"^\| `([a-z-]+)` \| (\d+) \|", manual, re.MULTILINE)]
    assert listed == sorted(declared)
    assert len({code for _, code in listed}) == len(listed)


def test_the_texts_follow_the_coded_cautions_and_all_are_stored():
    added = replace(MISFIT.caution("It misses."), material="CI")
    summary = with_cautions(STORED, [added]).summary
    written = json.loads(summary.model_dump_json())
    assert written["cautions"] == summary.cautions == ["CI: It misses.", *STORED.summary.cautions]
    assert written["coded_cautions"][0]["code"] == "misfit"
    assert Summary.model_validate_json(summary.model_dump_json()) == summary


def test_a_stored_code_is_believed_whatever_the_words():
    caution = CautionKind("from-a-later-release", 5, "Its line.", "Its action.").caution("With so few breaks (3).")
    summary = opened(["There is no inventory."], coded_cautions=[vars(caution)], coded_warnings=[vars(caution)])
    (reason,) = reasons_for_care(summary)
    assert (reason.line, reason.action, len(reason.details)) == ("Its line.", "Its action.", 2)


@pytest.mark.leaves_out("pipe not in the inventory")
def test_the_worst_comes_first_and_like_ones_are_one_line(town):
    pipes, breaks = town
    warnings = networks.read(pipes.iloc[20:], breaks).account.warnings
    cautions = [
        *map(PRIOR_CONFLICT.caution, ("Pressure.", "Span.")),
        plain_kind("new").caution("It is new. It matters."),
    ]
    summary = opened(warnings, coded_cautions=list(map(vars, cautions)))
    assert [(one.code, one.detail) for one in summary.coded_warnings] == [("survivor-bias", warnings[0])]
    survivors, new, conflict = reasons_for_care(summary)
    assert survivors.line.startswith("Survivor bias: ") and len(survivors.line) <= LONGEST_LINE
    assert (new.line, new.needs_detail) == ("It is new.", True)
    assert (conflict.details, conflict.needs_detail) == (["Pressure.", "Span."], False)


def test_a_materials_cautions_keep_their_code_in_a_network():
    materials = [material("CI", 50), material("PVC", 25), material("PE", 25, borrows=True)]
    few, missed = TOO_FEW_BREAKS.caution("With so few breaks (3)."), MISFIT.caution("The model misses some.")
    physical = {"CI": replace(STORED, summary=opened(coded_cautions=[vars(missed)]))}
    processes = [process("PE", True, coded_cautions=[few]), process("PVC", False, coded_cautions=[missed])]
    cautions = _cautions(materials, physical, processes)
    assert [(one.code, one.material) for one in cautions] == [
        ("misfit", "CI"),
        ("misfit", "PVC"),
        ("few-breaks", BORROWING),
        ("borrowed-forecast", None),
    ]
    assert cautions[-1].line == "25% of the forecast is for materials with few breaks."
    earlier = opened(cautions=[one.text for one in cautions], materials=[one.model_dump() for one in materials])
    assert earlier.coded_cautions == cautions
    assert reasons_for_care(earlier)[1].line == f"Cast iron, PVC: {MISFIT.line}"
    assert process("PE", True, cautions=[few.text]) == processes[0]


def test_earlier_texts_keep_their_codes_lines_actions_and_order():
    texts = [one["text"] for one in reversed(EARLIER)]
    summary = opened(cautions=texts)
    assert summary.cautions == texts
    assert [one.code for one in summary.coded_cautions] == [one["code"] for one in reversed(EARLIER)]
    shown = [(reason.line, reason.action) for reason in reasons_for_care(summary)]
    reworded = {kind.code: (kind.line, kind.action) for kind in (HAZARD_FALLS, EXTRAPOLATED_LIFE)}
    assert shown == list(dict.fromkeys(reworded.get(one["code"], (one["line"], one["action"])) for one in EARLIER))


@pytest.mark.parametrize("cautions", [None, "text", [1]])
def test_a_summary_with_neither_codes_nor_texts_is_refused(cautions):
    with pytest.raises(ValidationError):
        opened(cautions=cautions)


@pytest.mark.leaves_out("pipe not in the inventory")
def test_a_readers_caution_has_its_code_from_the_start_and_an_earlier_text_comes_to_the_same(town):
    pipes, breaks = town
    records = networks.read(pipes.iloc[20:], breaks, since="1900", units={"wall": "mm"})
    cautions = records.account.cautions
    assert {one.code for one in cautions} == {"recording-dates", "survivor-bias", "unsettled-reading"}
    assert records.summary["warnings"] == [one.detail for one in cautions]
    assert opened(records.summary["warnings"]).coded_warnings == cautions


@pytest.mark.leaves_out("pipe not in the inventory")
def test_restored_records_keep_their_warnings(town):
    pipes, breaks = town
    records = networks.read(pipes.iloc[20:], breaks)
    stored = records.summary, records.account.in_row_order()
    assert bayespipe.Records.restored(*stored, records.account.cautions).account.cautions == records.account.cautions
    assert bayespipe.Records.restored(*stored).account.warnings == records.account.warnings != []
