# The dashboard's findings use the same limits. Each runbook_url is a section of docs/operate/runbook.md too.
groups:
  - name: medoc
    rules:
      - alert: MedocServiceDown
        expr: up{job="medoc"} == 0 or medoc_prefect_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The service does not answer, or cannot start runs."
          runbook_url: http://127.0.0.1:8000/runbook#service-down

      - alert: MedocStoreUnreachable
        expr: medoc_store_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The store cannot be read."
          runbook_url: http://127.0.0.1:8000/runbook#store-unreachable

      - alert: MedocCredentials
        # A refusal counts here too, but has its own alert.
        expr: medoc_credential_problems > 0 unless ignoring (level) medoc_refused_logins > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A provider's login needs attention ({{ $labels.level }})."
          runbook_url: http://127.0.0.1:8000/runbook#credentials

      - alert: MedocNoNewDay
        expr: medoc_newest_day_age_seconds >= 3 * 86400
        for: 1h
        labels: {severity: critical}
        annotations:
          summary: "The newest day is over 3 days old."
          runbook_url: http://127.0.0.1:8000/runbook#no-new-day

      - alert: MedocLineNotRunning
        expr: time() - medoc_run_due_timestamp_seconds > 12 * 3600
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.flow }} was due over 12 hours ago and has not finished a run."
          runbook_url: http://127.0.0.1:8000/runbook#line-not-running

      - alert: MedocRepeatedFailures
        # A flow that has no schedule, and so no medoc_schedule_paused, is forgiven after a week.
        expr: >-
          (medoc_consecutive_failures
          unless (time() - medoc_last_run_timestamp_seconds > 7 * 86400 unless medoc_schedule_paused)) >= 3
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.flow }} has failed {{ $value }} times in a row."
          runbook_url: http://127.0.0.1:8000/runbook#repeated-failures

      - alert: MedocSilentSensor
        expr: medoc_sensor_silent_days >= 3
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.sensor }} gave no granule on the {{ $value }} newest days."
          runbook_url: http://127.0.0.1:8000/runbook#silent-sensor

      - alert: MedocDtOverdue
        expr: medoc_days_dt_overdue > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} days are still NRT a week after the DT deadline."
          runbook_url: http://127.0.0.1:8000/runbook#dt-overdue

      - alert: MedocSensorDrift
        expr: max by (pair) (abs(medoc_sensor_drift_ratio)) > 0.05
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pair }} has moved by {{ $value | humanizePercentage }}."
          runbook_url: http://127.0.0.1:8000/runbook#sensor-drift

      - alert: MedocLoginRefused
        expr: medoc_refused_logins > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A provider refused the login."
          runbook_url: http://127.0.0.1:8000/runbook#login-refused

      - alert: MedocDiskFull
        expr: medoc_free_bytes < ignoring (use) group_left medoc_min_free_bytes
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A disk is full, or nearly ({{ $labels.use }})."
          runbook_url: http://127.0.0.1:8000/runbook#disk-full

      - alert: MedocMapFails
        expr: medoc_map_failures > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A published day's map cannot be drawn."
          runbook_url: http://127.0.0.1:8000/runbook#map-cannot-be-drawn

      - alert: MedocSchedulePaused
        expr: medoc_schedule_paused == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.flow }} schedule is paused."
          runbook_url: http://127.0.0.1:8000/runbook#schedule-paused

      - alert: MedocRunCutShort
        expr: >-
          medoc_last_run_ending{ending=~"crashed|cancelled|timed out"} == 1
          and ignoring (ending) time() - medoc_last_run_timestamp_seconds < 7 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The last {{ $labels.flow }} run ended as {{ $labels.ending }}."
          runbook_url: http://127.0.0.1:8000/runbook#run-cut-short

      - alert: MedocUnfinishedBackfill
        expr: medoc_unfinished_backfills > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A backfill ended with days still to make.
          runbook_url: http://127.0.0.1:8000/runbook#unfinished-backfill

      - alert: MedocNotificationsUndelivered
        expr: medoc_receivers_down > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A receiver does not take notifications."
          runbook_url: http://127.0.0.1:8000/runbook#notifications-undelivered

      - alert: MedocSitesNotTold
        expr: medoc_site_faults > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Watched sites may miss an alarm.
          runbook_url: http://127.0.0.1:8000/runbook#sites-not-told

      - alert: MedocStalledSensor
        expr: medoc_collection_notice{kind!="superseded"} == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.line }} collection of {{ $labels.sensor }} is {{ $labels.kind }}."
          runbook_url: http://127.0.0.1:8000/runbook#stalled-sensor

      - alert: MedocDamage
        expr: medoc_damage > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The store has damage that is not repaired."
          runbook_url: http://127.0.0.1:8000/runbook#damage
