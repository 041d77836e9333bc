import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from scenarios.feeder_files import read_feeders

DE_BOECK = "10.0\n2\n2\n4 1 \n3.0 4.0 5.0 \n(0 : 1)\n(1 : 2)\n(2 : 3)\n(3 : 4)\n"
ROSSI = "2 3 4 2\r\n0 0 10\r\n4 0 30\r\n1 0 3\r\n2 -1.5 4\r\n3 0 5\r\n0 2\r\n2 3\r\n3 4\r\n4 1"
VERTICES = "name;capacity;demand\nWest $1$;10;\nmill;;2,5\nfarm;;4\nEast;20;\n"
LINES = "from,to,length\nWest $1$,mill,1\nmill,farm,2.5\nmill,farm,3\nfarm,East,1\n"


@pytest.fixture
def solve(gridbid):
    def run(text, *options, lines=None):
        Path("net.txt").write_text(text)
        if lines:
            Path("lines.csv").write_text(lines)
        return gridbid(
            "solve", "feeders", "net.txt", *options, *["--lines", "lines.csv"] * bool(lines)
        )

    return run


def test_vertices_keep_the_numbers_of_the_file(solve):
    found = solve(DE_BOECK, "--hops", 2, "--json").json
    assert (found["status"], found["objective"], found["bound"]) == ("optimal", 3, 3)
    assert found["assignment"] == {"0": 1, "2": 1, "3": 4} and found["seconds"] > 0


def test_the_hop_limit_of_a_file_is_the_default(solve):
    assert solve(ROSSI, "--json").json["assignment"] == {"2": 0, "3": 1, "4": 1}
    assert solve(ROSSI, "--json", "--hops", 3).json["objective"] == 10


def test_tables_with_lengths_and_a_plot(solve):
    options = ("--json", "--method", "layered", "--no-reductions", "--distance")
    assert solve(VERTICES, *options, 3.5, lines=LINES).json["distances"] == {"mill": 3.5, "farm": 1}
    assert solve(VERTICES, *options, 3.4, lines=LINES).json["objective"] == 7.5
    assert "mill, farm" in solve(VERTICES, "--plot", "a.png", lines=LINES).out
    assert Path("a.png").stat().st_size > 10_000
    assert "already exists" in solve(ROSSI, "--plot", "a.png").err


def test_too_few_hops(solve):
    outcome = solve(ROSSI, "--hops", 1, "--json")
    assert outcome.code == 1 and outcome.json["status"] == "infeasible"
    assert "customer 3; the least hop limit that works is 2" in outcome.err


@pytest.mark.parametrize(
    ("text", "lines", "words"),
    [
        (DE_BOECK.replace("(3 : 4)", "(3 : 5)"), None, "line 9: there is no vertex 5"),
        (DE_BOECK.replace("4.0", "-4"), None, "line 5: '-4' must be 0 or more"),
        (DE_BOECK.replace("4 1 ", "1 1"), None, "line 4: a feeder is listed twice"),
        (DE_BOECK.replace("4 1 ", "4"), None, "line 4: 1 values, but 2 are needed"),
        (ROSSI[:-5], None, "line 1: 2 feeders, 3 customers and 4 edges"),
        (VERTICES, None, "--lines"),
        (VERTICES, LINES + "farm,Eats,1\n", "line 6: unknown vertex 'Eats'; did you mean 'East'"),
        (VERTICES + "mill;;1\n", LINES, "given twice"),
        (VERTICES + "barn;1;1\n", LINES, "line 6: name is 'barn'; give a feeder only"),
        (VERTICES, LINES.replace("2.5", "0"), "line 3: length is '0'"),
    ],
)
def test_bad_files(solve, text, lines, words):
    outcome = solve(text, lines=lines)
    assert outcome.code == 2 and words in outcome.err


def test_published_files_give_their_own_least_hop_limit(shared_data):
    for path in (shared_data / "feeders").glob("*-?00-*.txt"):
        graph = read_feeders(path)
        feeders = nx.get_node_attributes(graph, "capacity")
        least = max(nx.multi_source_dijkstra_path_length(graph, feeders).values())
        assert least == int(path.read_text().split()[1]), path.name
    graph = read_feeders(shared_data / "feeders" / "instn050m003r25i00.dat")
    assert (len(graph), graph.number_of_edges(), graph.graph["hops"]) == (53, 98, 6)


def test_every_published_file_is_read(shared_data):
    paths = [p for kind in ("*-*-*.txt", "*.dat") for p in (shared_data / "feeders").glob(kind)]
    assert paths and all(nx.get_node_attributes(read_feeders(p), "capacity") for p in paths)


def test_three_decimals_are_no_thousands_but_a_comma_is_asked_about(solve):
    whole = ROSSI.replace("-1.5", "-1")
    assert solve(whole.replace("4 0 30", "4.000 0 30.000"), "--json").json["margins"]["1"] == 21
    assert solve(whole.replace("4 0 30", "4 0 30,000")).code == 2


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    for name, text in (("vertices.csv", VERTICES), ("lines.csv", LINES)):
        (tmp_path / name).write_text(text.replace("mill", "Łódź"), encoding="utf-8")
    command = "-m simulator solve feeders vertices.csv --lines lines.csv --method layered"
    shown = subprocess.check_output(
        [sys.executable, *command.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert r"\u0141ód\u017a" in shown.decode("cp1252")


def test_names_that_only_look_alike_are_told_apart(tmp_path):
    for name, text, accent in (("vertices", VERTICES, "ü"), ("lines", LINES, "u\u0308")):
        (tmp_path / name).write_text(text.replace("mill", f"M{accent}hle"), encoding="utf-8")
    with pytest.raises(ValueError, match=r"line 2: .*u0308hle.* stores its accents differently"):
        read_feeders(tmp_path / "vertices", tmp_path / "lines")
