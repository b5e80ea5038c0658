"""The manual as plain Markdown: its links lead somewhere, and the names that it uses exist."""

import re
import runpy
import tomllib

import pytest
import typer

from medoc.cli import app
from medoc.settings import Settings
from support.manual import CHECKOUT, DOCS, PAGES, examples_on, name_of

COMMANDS = typer.main.get_command(app).commands
each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / name).resolve() if name else page, anchor


def broken_links(page):
    return [
        f"{target.name}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


def unknown_words(page):
    """The commands, long options and arguments that the page gives to `medoc`, and that it does not take."""
    shown = [words for one in examples_on(page) if one.language == "sh" for words in one.commands]
    shown += [code.split() for code in re.findall(r"`(medoc [a-z]+\b[^`]*)`", prose(page))]
    unknown = []
    for name, *arguments in (words[1:] for words in shown if words[0] == "medoc"):
        if name not in COMMANDS:
            unknown.append(name)
            continue
        known = {"--help", *(one for p in COMMANDS[name].params for one in (*p.opts, *p.secondary_opts))}
        given = [word.partition("=")[0] for word in arguments if word.startswith("--")]
        unknown += [f"{name} {option}" for option in given if option not in known]
        parser = COMMANDS[name].make_parser(typer.Context(COMMANDS[name], resilient_parsing=True))
        unknown += [f"{name} {word}" for word in parser.parse_args(arguments)[1]]
    return unknown


@each_page
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


@each_page
def test_commands_options_and_settings_exist(page):
    assert unknown_words(page) == []
    for example in examples_on(page):
        if example.language == "toml":
            assert tomllib.loads(example.code).keys() <= Settings.model_fields.keys()


def test_a_wrong_link_anchor_command_or_option_is_found(tmp_path):
    (tmp_path / "other.md").write_text("# Other\n\n```sh\n# A comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "[a](other.md#other) [b](gone.md) [c](other.md#a-comment) [d](#nowhere) `medoc stauts`\n"
        "`medoc plot map.png`\n"
        "<!-- Not run by the tests: it never ends. -->\n```sh\nmedoc serve --port 1 --prot=2\n```\n"
    )
    assert broken_links(page) == ["gone.md#", "other.md#a-comment", "page.md#nowhere"]
    assert unknown_words(page) == ["serve --prot", "stauts", "plot map.png"]


def test_the_contents_list_every_page_and_every_picture_is_shown():
    assert {target for target, _ in links(DOCS / "README.md")} == set(DOCS.glob("*/*.md"))
    assert {target for page in PAGES for target, _ in links(page)} >= set(DOCS.glob("images/*"))


def test_the_settings_reference_is_current():
    reference = runpy.run_path(str(CHECKOUT / "scripts/settings_reference.py"))["reference"]
    assert (DOCS / "reference/settings.md").read_text("utf-8") == reference()
