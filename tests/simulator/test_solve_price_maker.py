from pathlib import Path

import pytest

from optim.price_maker import METHODS

ORDERS = (
    "period,zone,side,price,quantity\n1,A,buy,,50\n1,A,sell,20,60\n1,B,buy,,200\n1,B,sell,40,300\n"
)
INSTANCE = "1 2 1 2\n0 1\n0 0\n0 30\n0 0\n1 1\n50\n20 60\n200\n40 300\n"
TABLES = ("solve", "price-maker", "orders.csv", "--units", "units.csv", "--links", "links.csv")


@pytest.fixture
def files(gridbid):
    Path("orders.csv").write_text(ORDERS)
    Path("instance.txt").write_text(INSTANCE)
    Path("links.csv").write_text("from,to,capacity\nA,B,30\n")
    Path("units.csv").write_text("name,zone,p_max,linear_cost\nG,A,150,10\n")


def test_tables_and_instances_give_the_same_offers(gridbid, files):
    instance = ("solve", "price-maker", "instance.txt", "--units", "units.csv", "--zones", "A,B")
    for arguments in (TABLES, instance):
        answer = gridbid(*arguments, "--json").json
        assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(800))
        assert answer["offers"] == [{"period": 1, "zone": "A", "price": 19.9999, "quantity": 80}]
        assert answer["schedule"] == [{"unit": "G", "period": 1, "output": 80, "on": True}]
        assert answer["prices"] == [{"period": 1, "zone": "A", "price": 20, "sold": 80}]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_prints_its_tables(gridbid, files, method):
    outcome = gridbid(*TABLES, "--method", method)
    assert outcome.code == 0
    assert "objective" in outcome.out
    assert outcome.out.splitlines()[-2].split() == ["period", "G"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--method", "fats"), "did you mean 'fast'"),
        (("--no-price-elimination",), "unknown option 'price_elimination'"),
        (("--zones", "A,B"), "leave out --zones"),
        (("--gap", "-1"), "gap must be"),
        (("--price-cap", "30"), "orders.csv, line 5"),
    ],
)
def test_bad_input_exits_with_2(gridbid, files, arguments, words):
    outcome = gridbid(*TABLES, *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err
