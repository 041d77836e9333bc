import pandas as pd
import pytest

HEADER = "period,zone,side,price,quantity\n"
ORDERS = HEADER + "1,A,sell,10,9\n1,B,sell,50,9\n1,B,buy,,5\n2,A,sell,10,9\n2,B,Buy,60,5\n"


@pytest.mark.parametrize("day", range(1, 6))
def test_every_published_italian_price(gridbid, shared_data, day):
    folder = shared_data / "italy" / f"2025-04-0{day}"
    answer = gridbid("clear", folder / "orders.csv", "--links", folder / "links.csv", "--json").json
    both = pd.read_csv(folder / "expected.csv").merge(pd.DataFrame(answer["prices"]))
    assert len(both) == 168 and (both.price == both.published_price).all()


def test_json_and_tables(gridbid, tmp_path):
    (tmp_path / "o.csv").write_text(ORDERS)
    (tmp_path / "l.csv").write_text("from,to,capacity,period\nA,B,7,\nA,B,2,1\n")
    answer = gridbid("clear", "o.csv", "--links", "l.csv", "--json").json
    assert [row["price"] for row in answer["prices"]] == [10, 50, 10, 10]
    assert [(row["period"], row["from"], row["to"], row["flow"]) for row in answer["flows"]] == [
        (1, "A", "B", 2),
        (2, "A", "B", 5),
    ]
    assert answer["accepted"] == [2, 3, 5, 5, 5] and answer["blocks"] == {}
    assert answer["welfare"] == 5 * 4000 - 20 - 150 + 250
    assert "20,080.00" in gridbid("clear", "o.csv", "--links", "l.csv").out


@pytest.mark.parametrize(
    ("orders", "links", "message"),
    [
        (HEADER + "1,A,hold,1,1\n", "", "o.csv, line 2: side is 'hold'"),
        (HEADER + "1,A,sell,,1\n", "", "line 2: price"),
        (HEADER + "1,A,sell,1,1\n0,A,sell,1,1\n", "", "line 3: period is '0'"),
        (HEADER + "1,A,sell,1,-1\n", "", "line 2: quantity is '-1'"),
        (HEADER + "1,A,sell,5000,1\n", "", "price cap 4000"),
        ("period,zone,side,price\n", "", "quantity"),
        (HEADER, "", "no order"),
        (ORDERS, "A,B,-1\n", "l.csv, line 2: capacity is '-1'"),
        (ORDERS, "A,B,1\nA,B,2\n", "l.csv, line 3"),
    ],
)
def test_bad_input_exits_with_2(gridbid, tmp_path, orders, links, message):
    (tmp_path / "o.csv").write_text(orders)
    (tmp_path / "l.csv").write_text("from,to,capacity\n" + links)
    outcome = gridbid("clear", "o.csv", "--links", "l.csv", "--json")
    assert (outcome.code, outcome.out) == (2, "") and message in outcome.err
