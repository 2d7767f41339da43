"""The manual's code runs, and prints what the manual says."""

import io
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import marketsim
from tests.support.runs import cli

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The year's recipe is run as it stands, but for its length.
SHORTER = {"duration: 366d": "duration: 3h"}


def follow(page):
    """Do as a reader would. Returns what the commands printed."""
    names, printed, shown = {}, "", []
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        if language == "python":
            with redirect_stdout(output := io.StringIO()):
                exec(code, names)
            printed = output.getvalue()
        elif language == "text":
            assert printed.split() == code.split()
        elif language == "sh":
            for line in code.splitlines():
                if line.startswith("marketsim "):
                    done = cli(*shlex.split(line, comments=True)[1:])
                    assert done.exit_code == 0, done.output
                    shown.append(done.output)
        elif name := re.match(r"# (\S+)\n", code):
            for long, short in SHORTER.items():
                code = code.replace(long, short)
            Path(name[1]).write_text(code)
    return "".join(shown)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch, in_this_process):
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize("page", ["README.md", "docs/recipes.md", "docs/python.md"])
def test_a_pages_code_runs(page):
    assert "error" not in follow(ROOT / page)


def test_the_tutorial_tells_what_happens():
    shown = follow(page := ROOT / "docs/tutorial.md")
    rows = re.findall(r"^\| (?!row|\d)([\w -]+) \| ([$\d,]+) \|", page.read_text("utf-8"), re.M)
    assert len(rows) == 8
    for label, figure in rows:
        assert re.search(rf"{label}\s.*{re.escape(figure)}\s", shown, re.S), label
    assert "warning" not in shown


def test_every_public_name_is_in_the_python_page():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    kinds = marketsim.Now, marketsim.Interval, marketsim.GridResult
    names = {*marketsim.__all__, *(field for kind in kinds for field in kind.__annotations__)}
    assert [name for name in names - {"__version__"} if f"`{name}" not in text] == []


def test_every_link_leads_somewhere():
    def anchors(page):
        headings = re.findall(
            r"^#+ (.*)", re.sub(r"(?s)```.*?```", "", page.read_text("utf-8")), re.M
        )
        return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}

    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, file, anchor))
    assert broken == []
