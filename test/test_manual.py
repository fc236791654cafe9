"""The manual against the product: its links, its pictures, its commands and the labels that it names."""

import re
import shlex
from pathlib import Path

import pytest

from demsmith.provider.command_line import job_commands, main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def text_of(page):
    return page.read_text("utf-8")


def prose_of(page):
    return re.sub(r"(?s)```.*?```|`[^`\n]*`", "", text_of(page))


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", text_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose_of(page)):
        yield (page.parent / target).resolve() if target else page, anchor


@each_page
def test_every_link_leads_somewhere(page):
    assert [path for path, _ in links_of(page) if not path.exists()] == []
    assert [(path.name, anchor) for path, anchor in links_of(page) if anchor and anchor not in anchors_of(path)] == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {path for path, _ in links_of(PAGES[0])}
    assert set((ROOT / "docs").rglob("*.png")) <= {path for page in PAGES for path, _ in links_of(page)}


COMMANDS = sorted(
    {line for page in PAGES for line in re.findall(r"(?m)^demsmith (.*)", text_of(page)) if "--help" not in line}
)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_makes_a_job(command, monkeypatch):
    jobs = []
    monkeypatch.setattr(job_commands.launcher, "launch", lambda job, _: jobs.append(job) or {})
    try:
        main.main(shlex.split(command))
    except SystemExit as ending:
        assert not ending.code
    assert [job.NAME for job in jobs] == command.split()[:1]


# Labels of QGIS's own and of DEMsmith's bars, of the example models, and a doubt's reason.
OTHER_LABELS = {
    "Run", "Help", "Install", "From a folder…", "Toggle Editing", "Save Layer Edits", "Skip Output", "Create COPC",
    "Example models", "Earlier survey", "Later survey", "no ground seen", "Rank sum", "Against GDAL",
}  # fmt: skip


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.stem not in ("benchmarks", "demz-format")], ids=lambda page: page.stem
)
def test_words_in_italics_are_labels_of_the_dialogs(page):
    titles = [re.search(r'TITLE = "(.*)"', text_of(path)) for path in (ROOT / "algorithms").glob("*.py")]
    labels = re.findall(r"(?m)^\| `\w+` \| ([^|]*) \|", text_of(ROOT / "docs/reference.md"))
    known = {re.split(r" \(|:", label)[0] for label in [*labels, *(title[1] for title in titles if title)]}
    named = [" ".join(words.split()) for words in re.findall(r"(?<![*\w])\*([^*\s][^*]*)\*(?!\*)", prose_of(page))]
    # Longer ones are the titles of papers, and those with an arrow are menus.
    labels_named = {words.split(" (")[0] for words in named if len(words) < 60 and "›" not in words}
    assert labels_named - known - OTHER_LABELS == set()
