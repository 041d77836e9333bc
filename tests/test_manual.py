"""The examples run, and so does every Python snippet of the manual."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def snippets(page):
    """A page's Python blocks, and its `sh` blocks of gridbid commands, in order, as one script."""
    text, script = page.read_text(encoding="utf-8"), []
    for language, block in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.S | re.M):
        if language == "python":
            script.append(block)
        elif all(line.startswith("gridbid ") for line in block.splitlines()):
            commands = [shlex.split(line, comments=True)[1:] for line in block.splitlines()]
            script += [f"assert gridbid(*{command!r}).code == 0" for command in commands]
    return script


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda path: path.name)
def test_snippets(page, tmp_path, gridbid):
    script = tmp_path / "snippets.py"
    script.write_text("\n".join(snippets(page)), encoding="utf-8")
    runpy.run_path(str(script), {"gridbid": gridbid}, run_name="__main__")


def test_the_reference_is_up_to_date():
    writer = runpy.run_path(str(ROOT / "docs/write_reference.py"))
    assert writer["PAGE"].read_text(encoding="utf-8") == writer["reference"]()


def test_links_lead_somewhere():
    for page in PAGES:
        assert_links_lead_somewhere(page)


def assert_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#\s]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for file, anchor in links:
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
