"""The soil's columns, other covariates, and the inventory's columns that are kept."""

import numpy as np
import pandas as pd
import pytest

from bayespipe import InputError, ReadOptions
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.records.kinds.details import chosen_by
from bayespipe.records.kinds.pipe_lists import listed_pipes
from bayespipe.records.options import Sources
from bayespipe.study.marginals import log_sd
from bayespipe.workflows.fit.request import Request
from tests import networks, works_referee


def asked(pipes, breaks, inspections=None, **arguments):
    request = Request.from_arguments(Sources(pipes, breaks, inspections=inspections), ReadOptions(), None, **arguments)
    records, notes = request.read(), []
    return records, reduce_records(request.study, records, notes.append).cohort, notes


@pytest.mark.parametrize(
    ("title", "cells", "name", "wanted"),
    [
        ("Resistivity (ohm-cm)", ["1,500", "800", ">100,000"], "soil resistivity", ["15", "8", "1000"]),
        ("SOIL_RES", ["1500", "800", "0"], "soil resistivity", ["15", "8", ""]),
        ("Résistivité (Ω·m)", ["15.5", "800", "-9999"], "soil resistivity", ["15.5", "800", ""]),
        ("SoilpH", ["6.5", "0", "n/a"], "soil pH", ["6.5", "", ""]),
        ("Chlorides, ppm", ["<1.00", "0", "30 ppm"], "soil chloride", ["0.5", "0.25", "30"]),
        ("Redox (V)", ["0.25", "-0.1", "0.3"], "soil redox potential", ["250", "-100", "300"]),
        ("Pipe-to-soil (mV)", ["-850", "-1000", ""], "pipe-to-soil potential", ["-0.85", "-1", ""]),
        ("ORP", ["\u2212120", "(80)", "35-"], "soil redox potential", ["-120", "-80", "-35"]),
        ("Moisture", ["12%", "30%", "8%"], "soil water content", ["12", "30", "8"]),
        ("Bodenart", ["Ton", "ton.", "Sand"], "soil type", ["Ton", "Ton", "Sand"]),
    ],
)
def test_a_soil_column_is_found_and_given_in_one_unit(town, title, cells, name, wanted):
    pipes, breaks = town
    records, *_ = asked(
        pipes.assign(**{title: np.resize(cells, len(pipes)), "Soil survey date": "2001"}), breaks, soil=True
    )
    assert [column for column in records.pipes if "covariate" in column] == [f"covariate:{name}"]
    assert records.pipes[f"covariate:{name}"][:3].tolist() == wanted
    assert any(f'"{name}" is blank for' in said for said in records.account.assumed) == ("" in wanted)


def test_more_covariates_each_get_a_narrower_prior_and_codes_are_categories(town):
    rng = np.random.default_rng(0)
    pipes = town[0].assign(
        **{name: rng.uniform(5, 9, 60).round(2) for name in "abcdef"}, DMA=rng.integers(3, size=60), same=1
    )

    def widths(*columns):
        codings = asked(pipes, town[1], covariates=columns)[1].codings
        return {one.covariate.column: one.levels or round(log_sd(one.parameters[0].prior.cov), 3) for one in codings}

    assert widths("a", "same") == {"a": 0.3}
    assert widths(*"abcdef", "DMA", "pipe_id=log") == dict.fromkeys([*"abcdef", "pipe_id"], 0.15) | {
        "DMA": ("0", "1", "2")
    }


def test_a_column_may_be_in_the_inspections_alone_and_must_be_somewhere(town):
    digs = pd.DataFrame(
        {"age": [40, 50, 60], "depth_mm": [2.0, 3.0, 5.0], "pH": [7.5, 7.0, 5.0], "Coating": list("aab")}
    )
    _, cohort, _ = asked(*town, digs, soil=True, covariates=["Coating"])
    assert [coding.covariate.column for coding in cohort.codings] == ["Coating", "soil pH"]
    with pytest.raises(InputError, match='no column "Lining"'):
        asked(*town, digs, covariates=["Lining"])
    with pytest.raises(InputError, match="--soil: no column"):
        asked(*town, soil=True)


def test_a_column_from_the_breaks_is_warned_of_by_its_values_or_its_name():
    rng = np.random.default_rng(0)
    pipes, breaks = works_referee.network(rng, 1.0)
    seen = pipes["pipe_id"].map(breaks["pipe_id"].value_counts()).fillna(0)
    columns = {
        "grade": 10 - seen.clip(upper=5),
        "band": np.where(seen > 0, "red", "green"),
        "Risk score": rng.random(1500),
    }
    fair = {"year": pipes["installed"], "size": pipes["diameter_mm"] / 25, "noise": rng.random(1500)}
    notes = asked(
        pipes.drop(columns="ANODE_DATE").assign(**columns, x=fair["year"], y=fair["size"], z=fair["noise"]),
        breaks,
        covariates=[*columns, *"xyz"],
    )[2]
    assert [note.line.split('"')[1] for note in notes if note.code == "covariate-from-breaks"] == list(columns)


def test_a_value_that_few_pipes_have_counts_as_given(town):
    pipes = town[0].assign(stray=np.where(np.arange(60) == 0, 8.0, 0.0))
    records, cohort, _ = asked(pipes, town[1], covariates=["stray"])
    values = records.pipes["covariate:stray"].astype(float)
    np.testing.assert_allclose(cohort.codings[0].codes(records.pipes), (values - values.mean()) / values.std())


def test_other_columns_are_kept_and_choose_pipes(town):
    pipes = town[0].assign(Zone=np.resize(["North", "north ", "South", ""], 60), Rank=np.resize(["1.0", "2"], 60))
    records = networks.read(pipes, town[1], material="all")
    assert records.summary["kept_columns"] == ["Zone", "Rank"]

    def count(**where):
        return chosen_by(records, records.pipes, where, ReadOptions()).sum()

    assert (count(zone="NORTH"), count(Zone=["s*", "unknown"]), count(Zone="north", Rank=1)) == (30, 30, 15)
    assert count(material="ductile iron") == 10 and count(diameter=152.4) == (pipes["diameter_mm"] == 152.4).sum()
    with pytest.raises(InputError, match=r'no pipe in service has "Nort".*North'):
        count(Zone="Nort")
    with pytest.raises(InputError, match=r'no column "Zones".*Zone'):
        count(Zones="North")


@pytest.mark.parametrize(
    "text",
    [
        "1001\n1008\n1036\n77\n",
        "Asset\r\n01001\r\n1008.0\r\n\r\n1036\r\n77\r\n",
        "Valve scheme\n\nOBJECTID;Street;PIPE_ID\n1015;High;1001\n1022;High;1008\n1029;Low;1036\n1043;Low;77\n",
    ],
)
def test_a_list_of_pipes_is_read_with_or_without_a_header(town, tmp_path, text):
    records, notes = networks.read(*town), []
    (tmp_path / "list.csv").write_text(text, encoding="utf-8")
    chosen = listed_pipes(records, records.pipes["listed_id"], tmp_path / "list.csv", notes)
    assert records.pipes["pipe_id"][chosen].tolist() == ["1001", "1008"]
    assert '"77"' in notes[0] and '"1036"' in notes[1] and "not in this fit" in notes[1]
