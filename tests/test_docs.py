"""Every example in the README and the docs runs, a page's blocks in order and in one folder."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def without_numbers(text):
    return re.sub(r"\d[\d.,]*(e-\d+)?", "#", text).split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, cli):
    text, names = page.read_text(encoding="utf-8"), {}
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists()
        if anchor:
            linked = (page.parent / target).read_text(encoding="utf-8")
            assert f"# {anchor.replace('-', ' ')}\n" in linked.lower()
    for kind, title, body in re.findall(
        r"^```(\w*)(?: title=(\S+))?\n(.*?)^```", text, re.M | re.S
    ):
        if title:
            Path(title).write_text(body, encoding="utf-8")
        elif kind == "python":
            Path("example.py").write_text(body, encoding="utf-8")
            names = runpy.run_path("example.py", names)
        elif kind == "console":
            command, _, output = body.partition("\n")
            assert without_numbers(cli(*shlex.split(command)[2:])) == without_numbers(output)
        for line in body.splitlines() if kind == "sh" else ():
            if line.startswith("mubtomo "):
                assert "fit test failed" not in cli(*shlex.split(line, comments=True)[1:])
