"""What medoc.archive.repository assumes of Icechunk's files. A failure here means that those changed."""

import json
from pathlib import Path

from medoc.archive.days import HeldDays
from support.days import put_day


def test_the_branch_is_one_small_file_that_names_a_snapshot_file(store):
    put_day(store)
    record, newest = Path(store, "record/rolling"), HeldDays(store).version
    assert json.loads((record / "refs/branch.main/ref.json").read_text()) == {"snapshot": newest}
    assert (record / "snapshots" / newest).is_file()
    assert {path.name for path in record.iterdir()} == {
        "chunks",
        "manifests",
        "refs",
        "snapshots",
        "transactions",
    }
