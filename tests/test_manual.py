"""The manual against the program: its commands, its links and the files that it names."""

import re
import shlex
from pathlib import Path

import click
import pytest

from renderer.cli import commands

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def shell_lines(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
    return "".join(blocks).replace("\\\n", "").splitlines()


def leaves(command):
    if isinstance(command, click.Group):
        return [leaf for member in command.commands.values() for leaf in leaves(member)]
    return [command]


def test_every_example_parses_and_every_command_is_named():
    lines = [line for page in PAGES for line in shell_lines(page) if line.startswith("binaurald ")]
    assert len(lines) > 30
    for line in lines:
        command, words = commands(), shlex.split(line.removesuffix("|"), comments=True)[1:]
        while isinstance(command, click.Group):
            command = command.commands[words.pop(0)]
        command.make_context(line, words)
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in commands().commands if f"binaurald {name}" not in manual] == []


def test_every_option_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    options = [option for command in leaves(commands()) for option in command.params]
    absent = [
        option.opts
        for option in options
        if isinstance(option, click.Option)
        and not any(
            re.search(rf"{flag}(?![\w-])", manual) for flag in option.opts + option.secondary_opts
        )
    ]
    assert absent == []


@each_page
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
    for path in re.findall(r"[` ]((?:filters|renderer|scripts|systemd|tests)/[\w./]*\w)", text):
        assert (ROOT / path).exists(), path


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_term_of_the_glossary_is_linked_to():
    terms = re.findall(r"^### (.*)", (ROOT / "docs" / "glossary.md").read_text(), re.MULTILINE)
    linked = re.findall(r"glossary\.md#([\w-]+)", "".join(page.read_text() for page in PAGES))
    assert {term.lower().replace(" ", "-") for term in terms} == set(linked)
