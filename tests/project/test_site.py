"""The manual as `make docs` builds it."""

import functools
import html
import re
import shutil
import subprocess
import sys
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import typer

import medoc
from medoc.cli import app
from medoc.settings import Settings
from medoc.variables import VARIABLES
from support.manual import CHECKOUT, DOCS
from support.service import chromium

pytestmark = pytest.mark.system


def build(docs, site):
    config = site.with_name("mkdocs.yml")
    hooks = CHECKOUT / "scripts/site_hooks.py"
    config.write_text(f"INHERIT: {CHECKOUT}/mkdocs.yml\ndocs_dir: {docs}\nhooks: [{hooks}]\n")
    command = [sys.executable, "-m", "mkdocs", "build", "--config-file", config, "--site-dir", site]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = tmp_path_factory.mktemp("manual") / "site"
    built = build(DOCS, site)
    assert built.returncode == 0, built.stderr
    return site


def test_a_broken_link_or_anchor_fails_the_build(tmp_path):
    docs = shutil.copytree(DOCS, tmp_path / "docs")
    with (docs / "start/first-steps.md").open("a") as page:
        page.write("\n[One](gone.md) and [another](how-it-works.md#nowhere).\n")
    built = build(docs, tmp_path / "site")
    assert built.returncode == 1
    assert "'gone.md'" in built.stderr and "'#nowhere'" in built.stderr


def test_the_reference_has_all_that_the_code_has(site):
    def text(page):
        return html.unescape(re.sub(r"<[^>]+>", "", (site / f"reference/{page}.html").read_text("utf-8")))

    sections = dict(re.findall(r"medoc (\w+)(?=¶([^¶]*))", text("commands")))
    for name, command in typer.main.get_command(app).commands.items():
        options = [one for p in command.params if not p.hidden for one in p.opts if one.startswith("-")]
        assert [one for one in options if one not in sections[name]] == []
    for page, names in {
        "python": [f"medoc.{name}¶" for name in medoc.__all__],
        "settings": Settings.model_fields,
        "variables": VARIABLES,
        "metrics": [
            "medoc_site_chlorophyll{site}",
            *re.findall(r"\bmedoc_\w+", (CHECKOUT / "infra/prometheus/alerts.yml").read_text()),
        ],
    }.items():
        written = text(page)
        assert names and [name for name in names if name not in written] == []


def test_search_works_on_a_phone_with_nothing_from_the_internet(site):
    server = ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=site)
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    home, asked = f"http://127.0.0.1:{server.server_port}/", []
    try:
        with chromium() as page:
            page.set_viewport_size({"width": 390, "height": 800})
            page.context.on("request", lambda request: asked.append(request.url))
            for path in ("reference/settings.html", "reference/commands.html", "start/how-it-works.html"):
                page.goto(home + path)
                assert page.evaluate("document.documentElement.scrollWidth") <= 390
            page.click("label.md-header__button[for=__search]")
            page.get_by_role("textbox", name="Search").press_sequentially("withdraw", delay=50)
            page.click(".md-search-result a[href$='#medoc-withdraw']")
            page.wait_for_url("**/reference/commands.html*")
    finally:
        server.shutdown()
        server.server_close()
    assert asked and [url for url in asked if not url.startswith((home, "data:"))] == []
