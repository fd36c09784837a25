import re

import pytest

from gasledger.cli.main import gasledger
from gasledger.compute.flags import flag_names
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FOLDERS = (
    r"\.ci|api|benchmarks|cli|collector|compute|config|dashboards|deploy|docs|service|simulator"
    r"|storage|tests"
)
# A path below a top folder, or any other Python or SQL file, which must then be named in full.
SOURCE_PATH = re.compile(rf"(?<![\w./-])(?:(?:{FOLDERS})/[\w./-]*|[\w/]+\.(?:py|sql)\b)")
MADE_BY_THE_READER = {"deploy/secrets.env"}


def name(page):
    return page.relative_to(ROOT).as_posix()


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_source_paths_exist(page):
    text = re.sub(r"\]\([^)]*\)", "]", page.read_text("utf-8"))
    paths = {path.rstrip(".") for path in SOURCE_PATH.findall(text)} - MADE_BY_THE_READER
    assert sorted(path for path in paths if not (ROOT / path).exists()) == []


def test_the_manual_names_every_page_command_and_flag():
    manual = " ".join(page.read_text("utf-8") for page in PAGES)
    assert [name(p) for p in PAGES[1:] if f"({name(p)})" not in PAGES[0].read_text("utf-8")] == []
    commands = gasledger.list_commands(None)
    assert [c for c in commands if not re.search(rf"(gasledger |`){c}\b", manual)] == []
    assert [flag for flag in flag_names(2**32 - 1) if f"`{flag}`" not in manual] == []
