import numpy as np
import pytest

from markets import InputError
from scenarios.reading_options import file_options
from scenarios.sbp import read_sbp

BODY = ["10", "12.5", "0.25", "0.75", "-1", "4", "6", "7", "8", "9", "20", "30", "25", "-5"]
LAYOUT_2020 = "\n".join(["an instance", "3 1 2 40.0", *BODY]) + "\n"
LAYOUT_2022 = "\n".join(["2 1 2", *BODY]) + "\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "in.txt").write_bytes(text.encode(encoding))
        return read_sbp(tmp_path / "in.txt", **options)

    return from_text


@pytest.mark.parametrize(
    ("text", "encoding", "cap"),
    [
        (LAYOUT_2020, "utf-8", 40),
        (LAYOUT_2022, "utf-8", 30),
        (LAYOUT_2020.replace("\n", " \r\n\r\n"), "utf-16", 40),
        (LAYOUT_2020.replace(".", ","), "utf-8-sig", 40),
        (LAYOUT_2022.replace("\n", "\t( a remark )\n"), "utf-8", 30),
        ("2 1 2\n" + " ".join(BODY), "utf-8", 30),
    ],
)
def test_both_layouts_however_saved(read, text, encoding, cap):
    problem = read(text, encoding)
    assert (problem.generators, problem.price_cap) == (((-1, 4),), cap)
    assert [(s.probability, s.demand) for s in problem.scenarios] == [(0.25, 10), (0.75, 12.5)]
    offers = np.array([s.offers for s in problem.scenarios]).tolist()
    assert offers == [[[20, 6], [30, 7]], [[25, 8], [-5, 9]]]


def test_an_open_decimal_mark_needs_the_option(read):
    text = "1 1 1\n1,250\n1\n1\n1\n1\n1\n"
    with pytest.raises(InputError, match="line 2: demand '1,250'"):
        read(text)
    with file_options(decimal=","):
        assert read(text).scenarios[0].demand == 1.25


def test_a_lower_cap_is_used_and_its_effect_reported(read, caplog):
    assert read(LAYOUT_2020, price_cap=22).price_cap == 22
    assert "2 rival offers above the cap 22" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("period,zone\n1,A\n", "line 1: starts with 'period,zone'"),
        (LAYOUT_2022 + "1\n", "line 1: .* need 14 numbers, but 15 follow"),
        ("99999999999 1 99999999999\n1\n", "but 1 follow"),
        (LAYOUT_2020.replace("3 1 2", "0 1 2"), "line 2: 0 bidders are fewer"),
        (LAYOUT_2020.replace("40.0", "high"), "line 2: price cap 'high'"),
        (LAYOUT_2020.replace("0.75", "nan"), "line 6: probability 'nan' is not a number"),
        (LAYOUT_2020.replace("\n7\n", "\n-7\n"), "line 10: rival's quantity '-7' must be 0"),
        ("0 1 1\n1\n1\n", "no rival price"),
    ],
)
def test_bad_files(read, text, message):
    with pytest.raises(InputError, match=f"in.txt.*{message}"):
        read(text)
