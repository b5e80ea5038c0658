"""The `medoc` command. Its modules import the library inside each command, so that `--help` is instant."""

import atexit
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import medoc
from medoc.cli import (
    access,
    algorithms,
    calibrate,
    compare,
    following,
    production,
    regions,
    service,
    status,
    upkeep,
    validation,
    watch,
)
from medoc.cli.overview import CommandsByTask
from medoc.cli.terminal import plain_output
from medoc.errors import MedocError
from medoc.start_up import tune_for_a_command
from medoc.text import harmless

app = typer.Typer(
    cls=CommandsByTask,
    epilog="`medoc COMMAND --help` gives a command's options.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _module in (
    production,
    following,
    calibrate,
    status,
    upkeep,
    service,
    access,
    regions,
    compare,
    algorithms,
    validation,
    watch,
):
    app.add_typer(_module.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"medoc {medoc.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Daily multi-sensor ocean colour of the Mediterranean, from Level-2 swaths to Zarr."""


class _StderrHandler(logging.Handler):
    """Looks stderr up at each message, since a progress bar stands in for it while it runs."""

    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(level + harmless(self.format(record)), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    status: list[object] = []
    if arguments is None:
        # The process is ours. Registered first, this runs after the libraries' own clean-up.
        atexit.register(_skip_teardown, status)
        tune_for_a_command()
        # After `>&-`, the next file to be opened would take the place of standard output.
        sys.stdout = sys.stdout or Path(os.devnull).open("w")  # noqa: SIM115
    try:
        _run(arguments)
    except SystemExit as stop:
        status.append(stop.code or 0)
        raise


def _skip_teardown(status: list[object]) -> None:
    """Unloading the libraries' modules one by one takes up to half a second, and serves nothing."""
    if status and isinstance(status[0], int):
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status[0])


def _run(arguments: list[str] | None) -> None:
    log = logging.getLogger("medoc")
    log.handlers, log.propagate = [_StderrHandler()], False
    log.setLevel(logging.INFO)
    try:
        with plain_output():
            app(arguments, prog_name="medoc")
    except MedocError as error:
        log.error("%s", error)
        sys.exit(error.exit_status)
    except BrokenPipeError:
        # The reader of our output has left, as `head` does. Keep Python's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
