"""The examples in the manual, run on the demo's archive and result, and its links."""

import re
import shlex
import shutil

import pytest

from heliomask.pipeline.cli import main, make_parser
from support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page, language, prompt):
    lines = (line for block in blocks(page, language) for line in block.replace("\\\n", " ").splitlines())
    pattern = re.compile(rf"{prompt}(?:\.venv/bin/)?heliomask (.*)")
    return [shlex.split(match[1], comments=True) for match in map(pattern.match, lines) if match]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", str(folder)]) == 0
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "(?:python|console)")], ids=lambda p: p.name)
@pytest.mark.usefixtures("shared_fits")
def test_examples_run(page, demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))
    for arguments in commands(page, "console", r"\$ "):
        assert main(arguments) == 0, arguments
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), {"__name__": "example"})


def test_commands_that_cannot_run_here_have_real_flags():
    examples = [arguments for page in PAGES for arguments in commands(page, "sh", "")]
    assert len(examples) > 5
    for arguments in examples:
        args, unknown = make_parser().parse_known_args(arguments)
        assert not unknown or "beam" in args, arguments


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in (
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            )
