"""Inspections, laboratory results and costs, in the forms that they are exported in."""

import io

import pandas as pd
import pytest

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.records.advice import advice_in
from bayespipe.records.kinds.costs import costs_by_pipe
from bayespipe.records.read import checked_options
from bayespipe.records.values.money import amount_of
from bayespipe.records.vocabulary.roles import COSTS

DEPTHS = pd.Series([1.27, 2.54, 3.81, 5.08, 6.35, 7.62])
WALL = 12.7


def depths(columns, **options):
    table = pd.DataFrame({"age": range(50, 56), **columns})
    return bayespipe.check(inspections=table, options=ReadOptions(**options)).inspections["depth_mm"].tolist()


@pytest.mark.parametrize(
    "columns",
    [
        {"Wall loss %": 100 * DEPTHS / WALL, "Nominal wall (in)": 0.5},
        {"Pit depth (%)": DEPTHS / WALL, "Wall (mm)": WALL},
        {"Pit depth": (100 * DEPTHS / WALL).round().astype(str) + "%", "Wall (mm)": WALL},
        {"Remaining wall (%)": 100 - 100 * DEPTHS / WALL, "Original wall (mm)": WALL},
        {"Min wall (in)": (WALL - DEPTHS) / 25.4, "Nom. wall (in)": 0.5, "Depth": 5},
        {"Max pit (mils)": DEPTHS / 0.0254, "Depth of cover (mm)": 1200},
        {"Pit depth": DEPTHS / 25.4, "Wall thickness (in)": 0.5},
        {"Pit depth (mm)": DEPTHS, "Pit depth (%)": 100 * DEPTHS / WALL, "Depth (ft)": 5},
        {"Pit depth": DEPTHS / 0.0254, "Units": "mils"},
    ],
    ids=lambda columns: ", ".join(columns),
)
def test_every_form_of_a_pit_gives_its_depth(columns):
    assert depths(columns) == pytest.approx(DEPTHS.tolist())


def test_a_percentage_takes_the_inventorys_wall(town):
    pits = pd.DataFrame({"pipe_id": town[0]["pipe_id"][:2], "date": "2020-05-01", "Pit depth (%)": [20, 50]})
    records = bayespipe.check(pipes=town[0].assign(wall_mm=12.0), breaks=town[1], inspections=pits)
    assert records.inspections["depth_mm"].tolist() == [2.4, 6]
    with pytest.raises(InputError, match="nothing gives the wall"):
        bayespipe.check(pipes=town[0], breaks=town[1], inspections=pits)


def test_a_nominal_wall_is_no_remaining_one():
    assert depths({"Nominal wall (mm)": WALL, "Depth (mm)": DEPTHS}) == DEPTHS.tolist()


def test_a_bare_depth_that_hardly_varies_may_be_the_trenchs():
    def doubts(values):
        return bayespipe.check(inspections=pd.DataFrame({"age": 50, "Depth": values})).account.unread

    assert (len(doubts([1.0, 1.2, 1.5, 1.8] * 3)), doubts([0.7, 1.2, 2.5, 4.8] * 3)) == (1, [])


def test_pits_deeper_than_their_walls_are_refused_with_the_unit_that_fits():
    columns = {"Pit depth": 100 * DEPTHS / WALL, "Wall (mm)": WALL}
    with pytest.raises(InputError, match="5 of 6 pits are deeper than their wall") as refused:
        depths(columns)
    assert depths(columns, units=advice_in(str(refused.value))[0].applied(ReadOptions()).units) == pytest.approx(
        DEPTHS.tolist()
    )
    with pytest.raises(InputError, match=r"76\.2 mm in row 7"):
        depths({"Pit depth (mm)": DEPTHS.replace(7.62, 76.2), "Wall (mm)": WALL})


def test_a_pit_a_little_deeper_than_the_nominal_wall_is_a_warning():
    table = pd.DataFrame({"age": 50, "depth_mm": [3, 4, 13], "wall_mm": 12})
    assert "unlikely-sizes" in [caution.code for caution in bayespipe.check(inspections=table).account.cautions]


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (
            "Ultimate Tensile Strength (ksi),K1C (ksi√in)\n25,10",
            {"tensile_strength": 172.37, "fracture_toughness": 10.99},
        ),
        ("Zugfestigkeit [N/mm²]\n180", {"tensile_strength": 180}),
        ("Tensile strength (tons/in2)\n12", {"tensile_strength": 185.33}),
        ("UTS,UTS units\n18,kgf/mm2", {"tensile_strength": 176.52}),
        ("Tensile strength\n180 N/mm2", {"tensile_strength": 180}),
        ("Wall thickness (in),Yield strength (ksi)\n0.5,42", {"wall_thickness": 12.7, "yield_strength": 289.58}),
        (
            "Analyte,Result,UOM\nUTS,25000,psi\nToughness,12,MPa·m^0.5",
            {"tensile_strength": 172.37, "fracture_toughness": 12},
        ),
        ("Units,Result,Test\nm head,50,Pressure", {"pressure": 0.4903}),
        ("variable,value,unit\nlong_term_rate,4,mpy", {"long_term_rate": 0.1016}),
    ],
)
def test_measurements_come_in_the_studys_units(text, right):
    found = bayespipe.check(measurements=pd.read_csv(io.StringIO(text))).measurements
    assert dict(zip(found["variable"], found["value"], strict=True)) == pytest.approx(right, rel=1e-3)


def test_an_unknown_unit_or_variable_is_a_question():
    table = pd.DataFrame({"variable": "wall_thickness", "value": [0.4], "unit": "tum"})
    with pytest.raises(InputError, match="unit:tum=UNIT"):
        bayespipe.check(measurements=table)
    options = ReadOptions(values={"unit:tum": "in"})
    assert bayespipe.check(measurements=table, options=options).measurements["value"].tolist() == [10.16]
    table = pd.DataFrame({"variable": "Draghållfasthet", "value": [25], "unit": "ksi"})
    options = advice_in(bayespipe.check(measurements=table).account.warnings[-1])[0].applied(ReadOptions())
    assert bayespipe.check(measurements=table, options=options).measurements["value"][0] == pytest.approx(
        172.37, abs=0.01
    )


def test_one_strength_in_two_units_counts_once():
    table = pd.DataFrame({"Tensile strength (MPa)": [172.4, 200], "Tensile strength (ksi)": [25, 29]})
    assert bayespipe.check(measurements=table).measurements["value"].tolist() == [172.4, 200]


def costs(tmp_path, text, notes=None, **options):
    (path := tmp_path / "costs.csv").write_text(text, encoding="utf-8")
    pipes = pd.DataFrame({"listed_id": ["a", "b", "c"], "diameter_mm": [100, 152.4, 400]})
    given = dict.fromkeys(COSTS) | {"repair_cost": 5000}
    return costs_by_pipe(pipes, given, path, [] if notes is None else notes, checked_options(ReadOptions(**options)))


@pytest.mark.parametrize(
    "text",
    [
        "DN,Replacement cost ($/km)\n100,600000\n150,750000\n400,1500000",
        "DN,Replacement ($M/km)\n100,0.6\n150,0.75\n400,1.5",
        "DN,Renewal cost (k€ per 100 m)\n100,60\n150,75\n400,150",
        "DN,Renewal cost ($000 per km)\n100,600\n150,750\n400,1500",
        "DN,Unit cost (AUD/m)\n100,600\n150,750\n400,1500",
        'DN,Renewal rate\n100,£600/m\n150,£750/m\n400,"£1,500/m"',
        "DN,Renewal cost,Per\n100,600,m\n150,228.6,foot\n400,1.5M,km",
        "DN;Coût de renouvellement (€ HT/ml)\n100;600 €\n150;750 €\n400;1 500 €",
        "DN;Erneuerungskosten (€/m)\n100;600\n150;750\n400;1.500",
        "renewal_cost,DN\n600,1e2\n750,150\n1500,400\n9000,1 200",
        "Size (mm),renewal_cost\n<150,600\n150-299,750\n300+,1500",
        "Size,renewal_cost\nup to 100 mm,600\n101 to 150 mm,750\nover 150 mm,1500",
        'Pipe size,Renewal cost per m\n"4"" and smaller",600\n"6"" - 12""",750\n"14"" and larger",1500',
        "Diameter from,Diameter to,renewal_cost\n0,100,600\n101,200,750\n201,,1500",
        "DN,renewal_cost,Cost year\n100,600,2024\n150,750,2024\n400,1500,2024\nPrices of 2024,,",
    ],
)
def test_every_form_of_a_cost_table_gives_the_cost_of_a_metre(tmp_path, text):
    assert costs(tmp_path, text)["renewal_cost"].tolist() == pytest.approx([600, 750, 1500])


@pytest.mark.parametrize(
    ("text", "filled_in"),
    [
        ("DN,Kostnad kr\n100,600\n150,750\n400,1500", ""),
        ("DN,renewal_cost\n100,600000\n150,750000\n400,1500000", ""),
        ("DN,renewal_cost,Unit\n100,182.88,FOT\n150,228.6,FOT\n400,457.2,FOT", "ft"),
    ],
)
def test_the_advice_for_a_cost_table_mends_it(tmp_path, text, filled_in):
    with pytest.raises(InputError) as refused:
        costs(tmp_path, text)
    advice = advice_in(str(refused.value))[0]
    options = advice._replace(value=filled_in or advice.value).applied(ReadOptions()).given()
    assert costs(tmp_path, text, **options)["renewal_cost"].tolist() == pytest.approx([600, 750, 1500])


def test_a_given_unit_comes_before_the_headers(tmp_path):
    found = costs(tmp_path, "DN,Renewal cost ($/m)\n100,304.8", units={"renewal_cost": "ft"})
    assert found["renewal_cost"].tolist() == pytest.approx([1000] * 3)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Diameter (in),Renewal cost\n4,190\n16,450", "a metre or a foot"),
        ("DN,renewal_cost\n100,600\n150,220\n400,1500", "in one unit"),
        ("DN,renewal_cost\n100,0.6\n400,1.5", "where a tenth is usual"),
    ],
)
def test_unlikely_costs_get_a_note(tmp_path, text, note):
    costs(tmp_path, text, notes := [])
    assert sum(note in said for said in notes) == 1


@pytest.mark.parametrize(
    ("text", "decimal", "amount"),
    [
        ("1,500", None, 1500),
        ("$900", None, 900),
        ("1.500", None, 1.5),
        ("1.500,50 €", "comma", 1500.5),
        ("CA$2.5M", None, 2.5e6),
        ("200k", None, 2e5),
        ("2e5", None, 2e5),
        ("1,5", None, None),
        ("12 days", None, None),
    ],
)
def test_amounts_as_they_are_typed(text, decimal, amount):
    assert amount_of(text, decimal) == amount
