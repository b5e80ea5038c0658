"""One day of three sensors as a command of its own, against the usual way of gridding it."""

from speed.bench import DAY
from speed.measuring import heading, median, row


def run(bench):
    heading("One day of three sensors")
    usual = bench.baseline("usual", bench.day)
    row("Reading with netCDF4", f"{bench.baseline('reading', bench.day):.1f} s")
    row("The usual way", f"{usual:.1f} s")
    command = ("run", "dt", "--source", bench.day, "--store")
    store = bench.new_store()
    first = bench.medoc(*command, store)
    ours = median([bench.medoc(*command, bench.new_store()) for _ in range(3)])
    row("Ours", f"{ours.seconds:.1f} s")
    row("**Ours over the usual way**", f"**{ours.seconds / usual:.2f}**")
    row("Peak memory", f"{max(ours.memory):.2f} GB")
    row("A first run, which compiles", f"{first.seconds - ours.seconds:.0f} s more")
    row("`medoc --help`", f"{median([bench.medoc('--help') for _ in range(5)]).seconds:.2f} s")
    status = median([bench.medoc("status", "--store", store) for _ in range(5)]).seconds
    row("`medoc status`", f"{status:.2f} s")
    quick = {
        "A run with nothing to do": command[:-1],
        "`retention --dry-run`": ("retention", "--dry-run"),
        "`withdraw`": ("withdraw", "--start", DAY, "--why", "to time it"),
        "`restore`": ("restore", "--start", DAY),
    }
    rounds = [[bench.medoc(*words, "--store", store) for words in quick.values()] for _ in range(3)]
    for what, runs in zip(quick, zip(*rounds, strict=True), strict=True):
        row(f"{what}, over `status`", f"{median(runs).seconds / status:.1f}")
