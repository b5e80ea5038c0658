"""Each thing that can go wrong, and its remedy. The dashboard, the alerts and the manual share these.

Text between backticks is a command or a setting.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Procedure:
    title: str
    symptom: str
    remedy: str

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")


SERVICE_DOWN = Procedure(
    "Service down",
    "Prometheus cannot scrape the service, or Prefect is down and `/healthz` does not answer 200.",
    "A start takes up to a minute. After that, read the last lines of the log, run `medoc doctor`, and start "
    "`medoc serve` again. The next run catches up by itself.",
)
STORE_UNREACHABLE = Procedure(
    "Store unreachable",
    "The archive cannot be read.",
    "Check the disk or the S3 server, `AWS_ENDPOINT_URL` and the `AWS_*` keys. "
    "`medoc doctor` tries a read and a write. If the store answers but its days cannot be read, run "
    "`medoc verify --repair`.",
)
CREDENTIALS = Procedure(
    "Credentials",
    "A provider's login is missing, expired or about to expire.",
    "Put a valid login in the service's environment (`.env` with containers), and start the service again. "
    "Granules in a folder need no login: `medoc serve --source DIR`.",
)
LOGIN_REFUSED = Procedure(
    "Login refused",
    "A provider refused the login in a flow's last run.",
    "Put a valid login in the service's environment (`.env` with containers), prove it with "
    "`medoc doctor --online`, and start the service again. Then start each flow that it stopped from the "
    "Prefect UI, or wait for its next run.",
)
DISK_FULL = Procedure(
    "Disk full",
    "Under `min_free_gb` is free for the store, downloads, temporary files or Prefect's history.",
    "Free some space, then start any flow that failed again; published days are whole. Downloads may be "
    "deleted at any time, and `MEDOC_CACHE_GB` bounds them. For the store, lower `MEDOC_RETENTION_DAYS` and "
    "run `medoc retention`.",
)
DAMAGE = Procedure(
    "Damage",
    "`verify` found a day that is lost or altered in one of its two copies, or a damaged calibration.",
    "Run `medoc verify --repair`. It mends either copy from the other, and marks a day lost in both as "
    "missing, so that the next run makes it. A calibration has no second copy: restore it, or "
    "build it again. If damage comes back, check the disk or the S3 server.",
)
MAP_FAILS = Procedure(
    "Map cannot be drawn",
    "The newest day's chlorophyll cannot be read from the plain Zarr, or a map that was asked for failed.",
    "Run `medoc verify --repair`, which mends the plain Zarr. If it finds nothing, "
    "the service's log has the fault.",
)
NO_NEW_DAY = Procedure(
    "No new day",
    "The newest day is over 3 days old, or the archive is empty.",
    "Mend any failure that the dashboard lists, then run `medoc run nrt` for the recent days and "
    "`medoc run dt` for the older. If they find no granules, the provider is late and nothing is lost.",
)
LINE_NOT_RUNNING = Procedure(
    "Line not running",
    "A scheduled flow was due over 12 hours ago and has not finished a run since.",
    "Open its deployment in the Prefect UI. Cancel a run that hangs. If no run starts, restart the service.",
)
SCHEDULE_PAUSED = Procedure(
    "Schedule paused",
    "A deployment's schedule is paused in Prefect, or was deleted there.",
    "Switch it on in the Prefect UI, under Deployments; if it was deleted, start the service again. To stop "
    "it for good, set it to `off`, as in `MEDOC_DT_SCHEDULE=off`, and start the service again.",
)
RUN_CUT_SHORT = Procedure(
    "Run cut short",
    "A flow's last run crashed, was cancelled or timed out.",
    "Start the flow again from the Prefect UI; it skips the days that are done. If it was killed with status "
    "-9, memory may have run out: lower `MEDOC_WORKERS`. If you meant to stop it, delete the run in Prefect.",
)
UNFINISHED_BACKFILL = Procedure(
    "Unfinished backfill",
    "A backfill failed or was cut short, and some of its days are still not made.",
    "Start it again, in the Prefect UI or with `medoc run`; it skips the days that are done. To give them "
    "up instead, run `medoc dismiss LINE --start DATE --end DATE`.",
)
REPEATED_FAILURES = Procedure(
    "Repeated failures",
    "A flow has failed 3 times in a row.",
    "The dashboard lists each failure with its cause. Mend that and run the flow again; "
    "published days are untouched.",
)
SILENT_SENSOR = Procedure(
    "Silent sensor",
    "A sensor in service gave no readable granule on the 3 newest days.",
    "Look for an outage notice from its agency; late granules are picked up by themselves. "
    "If the mission has ended, set `MEDOC_SERVICE=SENSOR::LAST`. "
    "If you do not use it, leave it out of `MEDOC_SENSORS`.",
)
STALLED_SENSOR = Procedure(
    "Stalled sensor",
    "A sensor's collection gets no new granules, or its version has been retired.",
    "Days go on without that sensor, and the finding clears at the first run after it resumes. For a new "
    "version set `MEDOC_COLLECTION_VERSIONS`, and for a mission that has ended `MEDOC_SERVICE=SENSOR::LAST`; "
    "then start the service again. `medoc doctor --online` shows each collection's newest granule.",
)
DT_OVERDUE = Procedure(
    "DT overdue",
    "A day is still NRT a week after `dt_deadline_days`.",
    "Run `medoc run dt --dry-run` to see what each day waits for. If the provider lists no refined granules "
    "at all, it may have moved to a new collection version.",
)
SENSOR_DRIFT = Procedure(
    "Sensor drift",
    "The difference between two sensors over the last 30 days is over 5 points from that of the year before.",
    "The sensor that moves against all the others is the one that drifts. Leave it out with "
    "`MEDOC_EXCLUDE=SENSOR:FIRST:` or run `medoc calibrate` on recent days, then `medoc reprocess`.",
)
MISSING_DAYS = Procedure(
    "Missing days",
    "The rolling archive has gaps between its days, or a repair has given a day up as lost.",
    "Start a `backfill` of those dates with `dt`. If it says that some have no refined granules "
    "yet, backfill those with `nrt`.",
)
STALE_DAYS = Procedure(
    "Stale days",
    "Days were made with other settings, coefficients or calibration than those now in force.",
    "Run `medoc reprocess`, or put the setting back if the change was a mistake.",
)
NOTIFICATIONS = Procedure(
    "Notifications undelivered",
    "A receiver in `MEDOC_NOTIFY_URLS` did not take a message.",
    "The service keeps trying. Check that receiver and its address; `medoc doctor --online` sends a test. "
    "After changing an address, start the service again.",
)
SITES = Procedure(
    "Sites not told",
    "The watch over `watch_sites` fails, or a receiver in `MEDOC_WATCH_NOTIFY_URLS` did not take a message.",
    "The service keeps trying. `medoc doctor` checks the file, and says which sites each address hears of. "
    "Tell those by other means meanwhile.",
)

PROCEDURES = tuple(value for value in list(globals().values()) if isinstance(value, Procedure))

# What an operator sets out to do. No finding or alert leads to these.
ROUTINES = (
    Procedure(
        "Bad day",
        "A published day is wrong, and readers must not get it.",
        "Hide it with `medoc withdraw --start DATE --why TEXT`; `medoc restore --start DATE --why TEXT` "
        "shows it again. "
        "If its previous version was good, remove the cause and run `medoc restore --start DATE --previous` "
        "within a week. To make it anew, restore it and run it again with `--force`.",
    ),
    Procedure(
        "Back up",
        "Regularly, and before an upgrade.",
        "Stop the service, and run `medoc verify`, so that no damage goes into the backup. Copy "
        "`medoc.json`, `record/` and `calibration/`, then start the service again. The rest is made again "
        "from those.",
    ),
    Procedure(
        "Restore a backup",
        "The store is lost, or `medoc verify --repair` cannot mend it.",
        "Stop the service. Move what is left of `record/` away, but leave the plain Zarrs and `provenance/`: "
        "they may have days that are newer than the backup. Copy the backup in, and run `medoc verify "
        "--repair`, which takes those days in and writes the plain Zarrs. Start the service; it "
        "makes the days that are still missing.",
    ),
    Procedure(
        "Upgrade",
        "A new version of medoc is out.",
        "Back up, install it, and run `medoc doctor`. If that names an older format, run `medoc migrate` "
        "while the service is stopped, with as much space free as the store takes; if it is cut short, run "
        "it again. Run `medoc verify`, and start the service. If `medoc status` shows stale days, `medoc "
        "reprocess` makes them again.",
    ),
)
