"""Tables however they were saved, and the options that settle what they leave open."""

import gzip
import zipfile

import openpyxl
import pandas as pd
import pytest

from markets.errors import InputError
from scenarios import files, typed_files
from scenarios.numbers import parse_number
from scenarios.reading_options import file_options
from scenarios.tables import read_table, write_table
from scenarios.yaml_text import dump_yaml, parse_yaml

CLEAN = "name,p_max,cost\nLiège 1,1200.5,-3\nDoel,80,2.25\n"
FRAME = pd.DataFrame({"name": ["Liège 1", "Doel"], "p_max": [1200.5, 80], "cost": [-3, 2.25]})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


def content(path):
    table = read_table(path, ("name", "p_max"), ("cost",))
    return table.text("name"), table.numbers("p_max").tolist(), table.numbers("cost").tolist()


EXPECTED = (("Liège 1", "Doel"), [1200.5, 80], [-3, 2.25])


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        gzip.compress(CLEAN.encode(), mtime=0),
        *(
            text.encode()
            for text in (
                CLEAN.replace("\n", "\r"),
                CLEAN.replace(",", "\t").replace(" ", "\xa0"),
                "sep=|\n" + CLEAN.replace(",", "|"),
                " Name ;P Max;COST\r\nLiège 1;1.200,5;−3\r\n;;\r\nDoel;80;2,25\r\n",
                'name,p_max,cost,\n"Liège 1","1,200.5",-3,\nDoel,80,2.25,\n',
                "name;p_max;cost\nLiège 1;1 200,5;-3\nDoel;80;2,25\n",
                "Our fleet,,\n\n" + CLEAN + "\nSource: the annual report\n",
                CLEAN.replace("cost\n", "cost\n,MW,EUR/MWh\n") + "Total,,-0.75\n",
                CLEAN.replace("p_max,cost", "p_max [MW],cost (€/MWh)"),
                CLEAN.replace("Doel", "# retired\nname,p_max,cost\nDoel"),
                ",name,p_max,cost,remarks\n0,Liège 1,1200.5,-3,old\n1,Doel,80,2.25,\n",
            )
        ),
    ],
)
def test_a_saved_table_reads_like_the_clean_one(path, data):
    path.write_bytes(data)
    assert content(path) == EXPECTED


def test_typed_files_are_known_by_their_content(path):
    FRAME.to_parquet(path)
    assert content(path) == EXPECTED
    with path.open("wb") as file:
        FRAME.to_excel(file, startrow=2, startcol=1, index=False, engine="openpyxl")
    assert content(path) == EXPECTED


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_may_mix_numbers_and_text_with_a_decimal_comma(path):
    workbook(path, only=[["x"], [1.234], ["2,5"], ["1.234"]])
    assert read_table(path).numbers("x").tolist() == [1.234, 2.5, 1234]


def test_sheets(path, caplog):
    workbook(path, cover=[["Read me"]], winter=[["x"], [1]], summer=[["x"], [2]])
    assert read_table(path).numbers("x").tolist() == [1]
    assert "sheet='summer'" in caplog.text
    with file_options(sheet="Summer"):
        assert read_table(path).numbers("x").tolist() == [2]
    with file_options(sheet="sumer"), pytest.raises(InputError, match="did you mean 'summer'"):
        read_table(path)


def test_a_formula_without_a_value_is_not_an_empty_cell(path):
    with pytest.raises(InputError, match=r"cell B2.*never been calculated"):
        read_table(workbook(path, only=[["x", "y"], [1, "=A2*2"]]))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "the file is empty"),
        (b"name,p_max,cost\na,1,2,3\n", "line 2: 4 cells"),
        (b"name,p_max,cost\na,1,2\nb,1\n", "line 3: 2 cells"),
        (b'name,p_max,cost\na,1,"2\nb,1,2\n', "line 2: a quote is opened"),
        (b"name,p_max,P Max\na,1,2\n", "2 columns are named 'p_max'"),
        (b"name,p_max,cots\na,1,2\n", "did you mean 'cost'"),
        (b"name,p_max (kW),cost\na,1,2\n", "needs the column p_max"),
        (b"name,p_max,cost\n,GW,EUR\na,1,2\n", "line 2: the unit 'GW'"),
        (b"name,p_max,cost\na,nan,2\n", "line 2: p_max 'nan' is not a number"),
        (b"name,p_max,cost\na,1_0,2\n", "'1_0' is not a number"),
        (b"name;p_max;cost\na;1,5;2.5\n", "cost '2.5' does not fit the decimal mark"),
        ("name,p_max,cost\nLiège,1,2\n".encode() + b"Li\xe8ge,1,2\n", "line 3: not UTF-8"),
        (b"<!DOCTYPE html>\n<p>Log in</p>", "XML, HTML or JSON"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as xlsx"),
        (b"PK\x03\x04 cut short", "not a readable zip or xlsx"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be read"),
    ],
)
def test_faults_are_named(path, data, message):
    path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        content(path)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1.234", ",", 1234),
        ("1,234", ",", 1.234),
        ("0,123", None, 0.123),
        ("1'234.5", None, 1234.5),
    ],
)
def test_numbers(text, mark, value):
    assert parse_number(text, mark) == value


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_an_ambiguous_order_names_the_flag_that_settles_it(gridbid, path, delimiter):
    rows = "period;zone;side;price;quantity\n1;A;sell;10;1.500\n1;A;buy;;2000\n"
    path.write_text(rows.replace(";", delimiter))
    refused = gridbid("clear", path)
    assert refused.code == 2
    assert "line 2" in refused.err
    assert "--decimal ','" in refused.err
    for mark, sold in ((",", 1500), (".", 1.5)):
        accepted = gridbid("clear", path, "--decimal", mark, "--json").json["accepted"]
        assert accepted == pytest.approx([sold, sold])


def test_an_option_leaves_alone_the_file_that_shows_its_own(path):
    path.write_text(CLEAN.replace("2.25", "2.250"), encoding="utf-8")
    with file_options(decimal=",", encoding="cp1251"):
        assert content(path) == EXPECTED


@pytest.mark.parametrize(("name", "page"), [("Bełchatów", "cp1250"), ("Козлодуй", "cp1251")])
def test_another_code_page_is_not_guessed(path, name, page):
    path.write_bytes(f"name,p_max,cost\n{name},1,2\n".encode(page))
    with pytest.raises(InputError, match=r"line 2.*file_options\(encoding="):
        content(path)
    with file_options(encoding=page):
        assert content(path)[0] == (name,)


def test_windows_1252_is_reported(path, caplog):
    path.write_bytes(CLEAN.encode("cp1252"))
    content(path)
    assert "line 2: not UTF-8" in caplog.text


@pytest.mark.parametrize("option", [{"encoding": "hex"}, {"encoding": "nope"}, {"decimal": ";"}])
def test_wrong_options(option):
    with pytest.raises(InputError, match=next(iter(option))), file_options(**option):
        pass


def test_limits_hold_for_what_is_packed(path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    monkeypatch.setattr(typed_files, "MAX_CELLS", 100)
    path.write_bytes(gzip.compress(b"1" * 20_000))
    with pytest.raises(InputError, match="larger than the limit"):
        read_table(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "1" * 20_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read_table(path)
    for write in (pd.DataFrame.to_parquet, pd.DataFrame.to_csv):
        write(pd.DataFrame({"x": [0] * 200}), path)
        with pytest.raises(InputError, match="limit of 100 cells"):
            read_table(path)


def test_text_that_looks_like_a_formula_stays_text(path):
    names = ("=1+1", "'=x", "-a", "plain")
    write_table(path, ["name", "x"], [(name, -1.5) for name in names])
    assert "\n'=1+1,-1.5\n" in path.read_text()
    assert read_table(path).text("name") == names


def test_yaml_keeps_norway_and_reads_back_what_it_writes():
    data = parse_yaml("NO:\xa0[on, 1e3, 010, 12:30, true, '5']", "s")[0]
    assert data == {"NO": ["on", 1000.0, "010", "12:30", True, "5"]}
    assert parse_yaml(dump_yaml(data), "s")[0] == data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: &a [*a]", "beyond the limits"),
        ("a: " + "[" * 500, "nested more than"),
        ("a: !!python/name:os.getcwd ''", "is not supported"),
        ("a:\n\tb: 1", "line 2.*in place of tabs"),
        (
            "k0: &k0 [1, 1]\n"
            + "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}]\n" for n in range(40)),
            "beyond the limits",
        ),
    ],
)
def test_yaml_limits(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text, "s")
