"""Lists of work, tables of actions and classes of criticality, as people keep them."""

import numpy as np
import pandas as pd
import pytest

from bayespipe import InputError, ReadOptions
from bayespipe.records.kinds.criticality import class_costs
from bayespipe.records.kinds.work_lists import read_work_list
from bayespipe.workflows.plan.request import chosen_actions

IDS = pd.Series(["101", "102", "103", "104", "2028"], dtype="str")
STREETS = {
    "STREET_NAME": pd.Series(["KING ST W", "KING ST W", "St. Mary's Road", "Hauptstraße", ""], dtype="str"),
    "ROADSEGMENTID": pd.Series(["1", "2", "3", "4", "0"], dtype="str"),
}


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "list.csv").write_text(text, encoding="utf-8")
        return tmp_path / "list.csv"

    return write


def read(path, kind="commit"):
    notes = []
    rows = read_work_list(path, kind, IDS, STREETS, "WATMAINID", ReadOptions(), notes)
    return dict(zip(IDS[rows["pipe"]], rows["year"], strict=True)), " ".join(notes)


@pytest.mark.parametrize(
    "text",
    [
        "street,year\nKing Street West,2028\nSaint Marys Rd.,2029\n",
        "Capital programme\nApproved in council\n\nID,Road,Construction year,Approved date\n103,king st. "
        "w,2028/29,2026-11-02\n101,St Mary's Road,FY29,2026-11-02\n",
        'Asset ID,Planned start\n"101, 102",15/04/2028\n0103,47300\n',
        "pipe_id,street,year\n,KING ST W,2028.0\n103.0,KING ST W,Spring 2029\n",
        "ROADSEGMENTID;Year\n1;2028\n2;2028\n3;2029\n",
        "101,2028\n102,2028\n103,2029\n",
        "King St W,2028\nSt Marys Rd,2029\n",
        "Street,Year,Status\nKing St W,2028,Approved\nSt Marys Rd,2029,Design\nHauptstr.,2029,Cancelled\n",
    ],
)
def test_one_programme_however_it_is_kept(written, text):
    assert read(written(text))[0] == {"101": 2028, "102": 2028, "103": 2029}


def test_every_row_that_is_not_used_is_named(written):
    found, notes = read(written("Street,From,To,Year\nKng St W,,,2028\nHaupt Str,A St,B St,2030\nSt Marys Rd,,,TBD\n"))
    assert found == {"104": 2030}
    assert 'row 2 ("Kng St W", perhaps "KING ST W")' in notes and "as they have no year: row 4" in notes
    assert '"From", "To" in list.csv cannot be placed' in notes


@pytest.mark.parametrize(
    ("title", "cell", "free"),
    [
        ("until", "2030", 2030),
        ("until", "2030-01-01", 2030),
        ("until", "2030-10-31", 2031),
        ("Moratorium ends", "2030", 2031),
        ("until", "indefinite", np.inf),
        ("Last paved", "2025", np.inf),
    ],
)
def test_a_hold_is_never_cut_short(written, title, cell, free):
    found, notes = read(written(f"pipe_id,{title}\n101,{cell}\n102,2040\n"), "hold")
    assert found["101"] == free and bool(notes) == (free != 2030)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pipe_id,note\n101,soon\n", "no column gives the year"),
        ("pipe_id,year\n999,2028\n", r'no row matches a pipe in service: row 2 \("999"\)'),
        ("Ward,year\nNorth,2028\n", "no column has ids of pipes"),
        ("pipe_id,Plan year,Budget year\n101,2028,2029\n", "--column"),
        ("pipe_id,year,action\n101,2028,paint\n", "is not replace, line or protect"),
    ],
)
def test_a_list_that_cannot_serve_is_refused(written, text, cause):
    with pytest.raises(InputError, match=cause):
        read(written(text))


@pytest.mark.parametrize(
    "text",
    [
        'action,cost_per_m,factor,life,materials,min_diameter,max_diameter\nline,500,0.3,40,"CI,DI",150,300\nprotect,110,0.1-0.2,,,,\n',
        "Treatment;Unit cost ($/ft);Break reduction (%);Service life (years);Suitable materials;Sizes (mm)\n"
        "CIPP lining;152,40;70;40 yrs;Cast iron / ductile iron;150 to 300\nAnodes;33,528;80 to 90;;;\nPrices of "
        "2026;;;;;\n",
    ],
)
def test_one_table_of_actions_however_it_is_kept(written, text):
    replace, line, protect = chosen_actions(written(text), ReadOptions(), [])
    (price,), (anodes,) = line.prices, protect.prices
    assert (replace.name, line.factor, line.life, line.assumed) == ("replace", (0.3, 0.3), 40, [])
    assert (price.per_metre, anodes.per_metre) == pytest.approx((500, 110))
    assert (price.materials, price.min_diameter_mm, price.max_diameter_mm) == (["CI", "DI"], 150, 300)
    assert (protect.factor, protect.assumed, anodes.materials) == ((0.1, 0.2), ["life", "pipes"], ["CI", "DI", "STEEL"])


def test_rows_of_one_action_price_their_own_pipes(written):
    line = chosen_actions(written("action,cost,diameter\nline,400,6\nline,700,200+\n"), ReadOptions(), [])[1]
    pipes = pd.DataFrame(
        {"material": ["CI", "CI", "CI", "AC", "CI"], "diameter_mm": [150, 300, 100, 150, 150], "age": 60}
    )
    priced = line.priced(pipes.assign(lined=pd.to_datetime([None] * 4 + ["1980"])))
    assert priced["per_metre"][priced["suits"]].to_dict() == {0: 400, 1: 700}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("action,cost\npaint,5\n", "is not an action"),
        ("action,factor\nline,70\n", "a factor from 0 to 1"),
        ("action,life\nline,long\n", "cannot be read"),
        ("action,life\nline,30\nCIPP,50\n", "another life for line"),
        ("action,factor,reduction\nline,0.3,70%\n", "each give the effect"),
    ],
)
def test_a_table_of_actions_that_cannot_serve_is_refused(written, text, cause):
    with pytest.raises(InputError, match=cause):
        chosen_actions(written(text), ReadOptions(), [])


def costs_of(cells, given=None):
    cells = pd.Series(cells, dtype="str")
    classes, costs = class_costs(cells, "risk", pd.Series(100.0, cells.index), pd.Series(1.0, cells.index), given or {})
    return costs.groupby(classes, observed=True).mean().to_dict()


def test_classes_and_scores_of_criticality():
    low = 300 / (11 + 10**0.5)
    assert costs_of(["5", "1", "3", "-1"]) == pytest.approx(
        {"1": low, "3": low * 10**0.5, "5": 10 * low, "no class": 100}
    )
    assert list(costs_of(["3 - High", "1 - Low"]).values()) == list(costs_of(["Yes", "No"]).values())
    assert costs_of(["B", "A"], {"a": 900, "B": 50}) == {"B": 50, "A": 900}
    assert list(costs_of(list(map(str, range(100))))) == ["0 to 19", "20 to 39", "40 to 59", "60 to 79", "80 to 99"]
