"""The list of commands in `medoc --help`: grouped by task, each with its whole summary."""

from collections.abc import Iterable
from typing import Any

from typer.core import TyperGroup

TASKS = {
    "Make days": ("run", "dismiss", "reprocess", "gapfill", "productivity", "calibrate"),
    "Run the service": ("setup", "serve", "doctor", "status"),
    "Look after a store": ("verify", "withdraw", "restore", "retention", "summarise", "migrate"),
    "Use the data": (
        "subset",
        "composite",
        "plot",
        "export",
        "zonal",
        "trend",
        "compare",
        "watch",
        "assess",
        "variables",
    ),
    "Work with measurements at sea": ("matchup", "stats", "profile", "retrieve", "tune", "algorithms"),
}
UNGROUPED = "Other commands"


def by_task(names: Iterable[str]) -> dict[str, list[str]]:
    """The commands under their tasks. One that has no task yet comes last, and is not lost."""
    left = list(names)
    groups = {task: [name for name in wanted if name in left] for task, wanted in TASKS.items()}
    groups[UNGROUPED] = [name for name in left if not any(name in wanted for wanted in TASKS.values())]
    return {task: members for task, members in groups.items() if members}


class CommandsByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        # Typer would cut a summary at the end of its line. Here a long one wraps.
        summaries = {
            name: " ".join((command.help or "").partition("\n\n")[0].split())
            for name, command in self.commands.items()
            if not command.hidden
        }
        width = max(map(len, summaries))
        for task, names in by_task(summaries).items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), summaries[name]) for name in names])
