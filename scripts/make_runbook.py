"""Print docs/operate/runbook.md from the procedures that the dashboard shows."""

from medoc.monitoring.runbook import PROCEDURES, ROUTINES

INTRODUCTION = """# Runbook

Start at the dashboard, which names what is wrong. Every alert links to its section here, and the service
shows this page at `/runbook`. There each command carries the service's store and settings.
With containers, run it in `docker compose exec medoc sh`.

<!-- Made by scripts/make_runbook.py from src/medoc/monitoring/runbook.py. -->"""

if __name__ == "__main__":
    print(INTRODUCTION)
    for procedure in (*PROCEDURES, *ROUTINES):
        print(f"\n## {procedure.title}\n\n*{procedure.symptom}* {procedure.remedy}")
