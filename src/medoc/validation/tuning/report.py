"""What `tune` found, as words and as a settings file."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from medoc.text import printable

_FIGURES = {
    "n": ("N", "d"), "r2": ("r2 (log)", ".2f"), "rpd": ("RPD %", ".0f"), "apd": ("APD %", ".0f"),
    "log_bias": ("log bias", ".2f"), "log_mae": ("log MAE", ".2f"), "agreement": ("agree %", ".0f"),
}  # fmt: skip


@dataclass(frozen=True)
class Tuning:
    """The result of `medoc.tune`."""

    settings: dict[str, Any]  # what puts the fit, made on all usable rows, into the chain
    rows: int  # that were usable
    split: str  # cruise, date, place, rows, or a column
    groups: int
    folds: int
    # Figures as `medoc.stats` names them: "held out", "in sample", and the algorithms to beat.
    scores: dict[str, dict[str, float]]
    warnings: list[str]

    def report(self) -> str:
        """The scores, for people."""
        shown = {key: how for key, how in _FIGURES.items() if any(key in row for row in self.scores.values())}
        width = max(map(len, self.scores))
        lines = [
            f"Fitted to {self.rows:,} rows. "
            f"Held out by {self.split}: {self.groups:,} groups in {self.folds} folds.",
            " " * width + "".join(f"{title:>10}" for title, _ in shown.values()),
        ]
        for name, row in self.scores.items():
            cells = (format(row[key], layout) if key in row else "" for key, (_, layout) in shown.items())
            lines.append(name.ljust(width) + "".join(f"{cell.replace('nan', '-'):>10}" for cell in cells))
        return "".join(printable(line) + "\n" for line in lines)

    def toml(self) -> str:
        """A settings file for `--config`, with the report and the warnings as its opening comment."""
        lines = [*self.report().splitlines(), *(f"Warning: {printable(text)}" for text in self.warnings)]
        comment = "".join(f"# {line}\n" for line in lines)
        return comment + "\n".join(_toml_lines(self.settings, ())) + "\n"


def _toml_lines(table: dict[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    plain = {key: value for key, value in table.items() if not isinstance(value, dict)}
    if plain:
        keys = (key if re.fullmatch(r"[\w-]+", key) else f'"{key}"' for key in path)
        yield f"\n[{'.'.join(keys)}]" if path else ""
    # JSON writes numbers, printable text and lists as TOML does.
    yield from (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in plain.items())
    for key in [key for key in table if key not in plain]:
        yield from _toml_lines(table[key], (*path, key))
