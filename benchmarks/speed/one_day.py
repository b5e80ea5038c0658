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
    quick = {
        "`medoc status`": ("status",),
        "A run with nothing to do": command[:-1],
        "`retention --dry-run`": ("retention", "--dry-run"),
        "`withdraw`": ("withdraw", "--start", DAY, "--why", "to time it"),
        "`restore`": ("restore", "--start", DAY),
        "The run after that, which notes the restored day's water": command[:-1],
    }
    # In turns, so that the machine's drift is the same for all.
    rounds = [[bench.medoc(*words, "--store", store) for words in quick.values()] for _ in range(7)]
    status, *others = (median(runs).seconds for runs in zip(*rounds, strict=True))
    row("`medoc status`", f"{status:.2f} s")
    for what, seconds in zip(list(quick)[1:], others, strict=True):
        row(f"{what}, over `status`", f"{seconds / status:.2f}")
