"""What MkDocs adds to the Markdown: a menu made from the contents page, and reference made from the code.

In a page, all that follows a line such as `<!-- generated: commands -->` is written afresh at each build.
"""

import ast
import html
import inspect
import re
import runpy
import textwrap
from collections.abc import Iterator
from pathlib import Path

import typer

import medoc
from medoc.cli import app
from medoc.cli.algorithms import variable_entries
from medoc.cli.overview import by_task
from medoc.monitoring import metrics
from medoc.settings import Settings
from medoc.variables import variable

settings_tables = runpy.run_path(str(Path(__file__).with_name("settings_reference.py")))["tables"]


def on_config(config):
    contents = (Path(config.docs_dir) / "README.md").read_text("utf-8")
    config.nav = [{"Contents": "README.md"}]
    for section in contents.split("\n## ")[1:]:
        pages = re.findall(r"^- \[(.+?)\]\((.+?)\)", section, re.M)
        config.nav.append({section.partition("\n")[0]: [{title: path} for title, path in pages]})


def on_page_markdown(markdown: str, **_) -> str:
    marker = re.search(r"^<!-- generated: (\w+) -->$", markdown, re.M)
    if not marker:
        return markdown
    # A sentence that sends the reader to the site is for those who are not there.
    written = re.sub(r"In\s+the\s+site\s+that\s+`make docs`[^.]*\.", "", markdown[: marker.start()])
    return written + "\n".join(GENERATORS[marker[1]]())


def commands() -> Iterator[str]:
    every = typer.main.get_command(app).commands
    for task, names in by_task(every).items():
        yield f"## {task}\n"
        for name in names:
            command = every[name]
            context = typer.Context(command, info_name=f"medoc {name}")
            yield f"### medoc {name}\n\n{_prose(inspect.cleandoc(command.help))}\n"
            yield f"```text\nmedoc {name} {' '.join(command.collect_usage_pieces(context))}\n```\n"
            for parameter in command.params:
                if record := parameter.get_help_record(context):
                    yield _definition(*record)


def python() -> Iterator[str]:
    for name in medoc.__all__:
        member = getattr(medoc, name)
        yield f"## medoc.{name}\n"
        if inspect.isfunction(member):
            yield f"```python\n{_call(name, member)}\n```\n"
        description, *sections = re.split(r"^(\w+):\n", inspect.getdoc(member), flags=re.M)
        yield _prose(description) + "\n"
        for title, indented in zip(sections[::2], sections[1::2], strict=True):
            text = textwrap.dedent(indented).strip()
            if title == "Args":
                yield from (_definition(*entry.split(":", 1)) for entry in re.split(r"\n(?=\S)", text))
            elif text.startswith(">>>"):
                yield f"```pycon\n{text}\n```\n"
            else:
                yield f"**{title}:** {_prose(text)}\n"


def variables() -> Iterator[str]:
    yield "| Variable | Meaning | Units | Valid | Kind | Method |\n|---|---|---|---|---|---|"
    for one in variable_entries(Settings()):
        valid, kind = "{:g} to {:g}".format(*one["valid_range"]), "stored" if one["stored"] else "derived"
        units = variable(one["name"]).shown_units
        yield f"| `{one['name']}` | {one['long_name']} | {units} | {valid} | {kind} | {one['method']} |"


def gauges() -> Iterator[str]:
    """Read from the source, since a running service gives only the metrics that apply to its store."""
    found = {}
    for call in ast.walk(ast.parse(inspect.getsource(metrics))):
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "_gauge":
            # A name that is not written out fails the build, and so cannot go missing from the manual.
            name, meaning = map(ast.literal_eval, call.args[:2])
            found[name.partition("{")[0]] = _definition(f"medoc_{name}", meaning)
    yield from (found[name] for name in sorted(found))


GENERATORS = {
    "commands": commands,
    "python": python,
    "settings": settings_tables,
    "variables": variables,
    "metrics": gauges,
}


def _call(name: str, function) -> str:
    """The signature without its types, which the arguments' descriptions tell more plainly."""
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([one.replace(annotation=one.empty) for one in parameters])
    return textwrap.fill(f"medoc.{name}{bare}", 80, subsequent_indent="    ", break_on_hyphens=False)


def _definition(term: str, meaning: str) -> str:
    return f"`{term}`\n:   {_prose(' '.join(meaning.split()))}\n"


def _prose(text: str) -> str:
    """Help as Markdown: outside code, a `<` or a `*` is no markup."""
    parts = text.split("`")
    parts[::2] = [html.escape(part, quote=False).replace("*", r"\*") for part in parts[::2]]
    return "`".join(parts)
