from pathlib import Path

import numpy as np
import pytest

from markets import Block, InputError
from scenarios.market_files import read_blocks, read_elements

ORDERS = "period,zone,side,price,quantity\n"
BLOCKS = "block,period,zone,side,price,quantity,min_ratio,parent,group\n"


def write(path, text):
    Path(path).write_text(text)
    return path


def test_clear_with_blocks(gridbid):
    write("o.csv", ORDERS + "1,A,buy,100,10\n1,A,buy,20,5\n1,A,sell,10,8\n1,A,sell,50,10\n")
    write("b.csv", "block," + ORDERS + "b,1,A,sell,30,5\n")
    found = gridbid("clear", "o.csv", "--blocks", "b.csv", "--json").json
    assert (found["welfare"], found["bound"], found["status"]) == (820, 820, "optimal")
    assert found["prices"] == [{"period": 1, "zone": "A", "price": 50}]
    assert (found["blocks"], found["paradoxically_rejected"]) == ({"b": 0}, ["b"])
    assert found["accepted"] == [10, 0, 8, 2]
    assert "yes" in gridbid("clear", "o.csv", "--blocks", "b.csv").out


def test_clear_with_elements(gridbid):
    write("o.csv", ORDERS + "1,A,sell,10,9\n1,B,buy,50,9\n")
    write("e.csv", "element,margin,a,b,remarks\nline,2,0.5,0,380 kV\n")
    found = gridbid("clear", "o.csv", "--elements", "e.csv", "--json").json
    assert [row["net_position"] for row in found["net_positions"]] == [4, -4]
    assert (found["elements"][0]["shadow_price"], found["congestion_rent"]) == (80, 160)
    assert found["flows"] == []
    assert "shadow price" in gridbid("clear", "o.csv", "--elements", "e.csv").out
    assert gridbid("clear", "o.csv", "--elements", "e.csv", "--links", "e.csv").code == 2


def test_one_row_gives_a_blocks_terms(tmp_path):
    rows = "p,3,A,sell,30,5,,,\nc,1,A,Buy,,2,,p,g\np,1,A,sell,30,4,0.5,,\n"
    assert read_blocks(write(tmp_path / "b.csv", BLOCKS + rows)) == (
        Block("p", "A", "sell", 30, [4, 0, 5], min_ratio=0.5),
        Block("c", "A", "buy", None, [2], parent="p", group="g"),
    )
    assert read_blocks(write(tmp_path / "b.csv", BLOCKS)) == ()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,1,A,sell,30,5,,,", "period is '1'; an earlier row"),
        ("b,2,B,sell,30,5,,,", "zone is 'B'; all rows"),
        ("b,2,A,buy,30,5,,,", "side is 'buy'; all rows"),
        ("b,2,A,sell,31,5,,,", "price is '31'; all rows"),
        ("b,2,A,sell,30,5,0.6,,", "min_ratio is '0.6'; all rows"),
        ("c,2,A,sell,30,5,60,,", "min_ratio is '60'; it must be a share"),
        ("c,2,A,sell,30,0,,,", "block 'c': it needs a quantity"),
        ("c,2,A,sell,30,5,,x,", "block 'c': unknown parent 'x'"),
    ],
)
def test_a_bad_block_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=f"line 3: {message}"):
        read_blocks(write(tmp_path / "b.csv", f"{BLOCKS}b,1,A,sell,30,5,0.5,,\n{row}\n"))


def test_dated_elements_replace_standing_ones(tmp_path):
    text = "element,period,margin,tso,ptdf_DE-LU,PTDF B\nx,,5,T,1,0\nx,2,6,T,0.5,0\ny,1,7,T,0,1\n"
    network = read_elements(write(tmp_path / "e.csv", text)).during(slice(4))
    assert network.zones == ("DE-LU", "B")
    assert network.margin.tolist() == [[5, 6, 5, 5], [7, np.inf, np.inf, np.inf]]
    assert network.ptdf[0, 0].tolist() == [1, 0.5, 1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("element,margin,A\nx,5,1\n", "needs a column of PTDFs for B"),
        ("element,margin,A,B\n", "no element"),
        ("element,margin,A,B\nx,-5,1,0\n", "line 2: margin is '-5'"),
        ("element,margin,A,B\nx,5,1,\n", "line 2: B is empty"),
        ("element,margin,A,B\nx,5,1,0\nx,5,-1,0\n", "line 3: element is 'x'"),
        ("element,period,margin,A,B\nx,2,5,1,0\n", "period 1 has no row"),
        ("element,margin,A,B,reverse_margin\nx,5,1,0,5\n", "reverse_margin is '5'"),
    ],
)
def test_a_bad_elements_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_elements(write(tmp_path / "e.csv", text), ("A", "B"))
