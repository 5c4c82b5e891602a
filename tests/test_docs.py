"""Run the ```sh and ```python blocks of each page of the manual, in order, in a folder that holds data/."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
# .ci/run does these things, in a fresh environment.
INSTALLS_OR_TESTS = re.compile(r"\bpip install\b|\bpytest\b|\.ci/run")
# A call of the product that needs nothing from a shell, and so can run in this process.
PLAIN_CALL = re.compile(r"(?:python -m pipeline|mciwm) ([^|&;<>$`*?~{]*)")
NAMED_FILE = re.compile(r"# (\w+\.(?:toml|csv))\n")


def code_of(page):
    text = page.read_text(encoding="utf-8")
    return [
        (block[1], textwrap.dedent(block[2]), text.count("\n", 0, block.start(2)))
        for block in BLOCK.finditer(text)
        if block[1] == "python"
        or (block[1] == "sh" and not INSTALLS_OR_TESTS.search(block[2]))
        or NAMED_FILE.match(block[2])
    ]


def run_shell(script, cli):
    lines = [line for line in script.replace("\\\n", " ").splitlines() if line.strip()[:1] not in ("", "#")]
    calls = [PLAIN_CALL.fullmatch(line) for line in lines]
    if all(calls):
        for call in calls:
            run = cli(*shlex.split(call[1], comments=True))
            assert run.status == 0, f"{call[0]}\n{run.err}"
        return
    paths = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
    }
    command = ["bash", "-eo", "pipefail", "-c", script]
    run = subprocess.run(command, env=os.environ | paths, capture_output=True, text=True)
    assert run.returncode == 0, f"{script}\n{run.stderr}"


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data/example.zarr", tmp_path / "data/example.zarr")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def relative(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.filterwarnings("default::mciwm.DataWarning")
@pytest.mark.usefixtures("scratch")
@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=relative)
def test_the_code_of_a_page_runs(page, cli):
    names = {"__name__": "__main__"}
    for language, code, lines_before in code_of(page):
        if named := NAMED_FILE.match(code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            run_shell(code, cli)
        else:
            exec(compile("\n" * lines_before + code, page, "exec"), names)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=relative)
def test_the_links_of_a_page_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    broken = []
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}".rstrip("#"))
    assert not broken
