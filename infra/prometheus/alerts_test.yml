# Each alert stays quiet just short of its limit, then fires. Run: promtool test rules alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="medoc"}', values: '1x59 0x60'}
      - {series: 'medoc_prefect_up{job="medoc"}', values: '1x19 0x10 1x20'}
    alert_rule_test:
      - alertname: MedocServiceDown
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: critical, job: medoc}
            exp_annotations:
              summary: The service does not answer, or cannot start runs.
              runbook_url: http://127.0.0.1:8000/runbook#service-down
      - {alertname: MedocServiceDown, eval_time: 62m, exp_alerts: []}
      - alertname: MedocServiceDown
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: critical, job: medoc}
            exp_annotations:
              summary: The service does not answer, or cannot start runs.
              runbook_url: http://127.0.0.1:8000/runbook#service-down

  - interval: 1m
    input_series:
      - {series: 'medoc_store_up', values: '1x59 0x60'}
    alert_rule_test:
      - {alertname: MedocStoreUnreachable, eval_time: 62m, exp_alerts: []}
      - alertname: MedocStoreUnreachable
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The store cannot be read.
              runbook_url: http://127.0.0.1:8000/runbook#store-unreachable

  - interval: 1m
    input_series:
      - {series: 'medoc_credential_problems{level="fatal"}', values: '0x120'}
      - {series: 'medoc_credential_problems{level="warning"}', values: '0x59 1x60'}
    alert_rule_test:
      - {alertname: MedocCredentials, eval_time: 59m, exp_alerts: []}
      - alertname: MedocCredentials
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning, level: warning}
            exp_annotations:
              summary: A provider's login needs attention (warning).
              runbook_url: http://127.0.0.1:8000/runbook#credentials

  - interval: 1m
    input_series:
      - {series: 'medoc_newest_day_age_seconds', values: '252000+60x300'}
    alert_rule_test:
      - {alertname: MedocNoNewDay, eval_time: 119m, exp_alerts: []}
      - alertname: MedocNoNewDay
        eval_time: 190m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The newest day is over 3 days old.
              runbook_url: http://127.0.0.1:8000/runbook#no-new-day

  - interval: 1m
    input_series:
      - {series: 'medoc_run_due_timestamp_seconds{flow="dt"}', values: '3600x900'}
      - {series: 'medoc_run_due_timestamp_seconds{flow="nrt"}', values: '3600+60x900'}
    alert_rule_test:
      - {alertname: MedocLineNotRunning, eval_time: 779m, exp_alerts: []}
      - alertname: MedocLineNotRunning
        eval_time: 800m
        exp_alerts:
          - exp_labels: {severity: critical, flow: dt}
            exp_annotations:
              summary: dt was due over 12 hours ago and has not finished a run.
              runbook_url: http://127.0.0.1:8000/runbook#line-not-running

  - interval: 1m
    input_series:
      - {series: 'medoc_consecutive_failures{flow="nrt"}', values: '2x59 3x60'}
      - {series: 'medoc_consecutive_failures{flow="dt"}', values: '2x59 0x60'}
    alert_rule_test:
      - {alertname: MedocRepeatedFailures, eval_time: 59m, exp_alerts: []}
      - alertname: MedocRepeatedFailures
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: critical, flow: nrt}
            exp_annotations:
              summary: nrt has failed 3 times in a row.
              runbook_url: http://127.0.0.1:8000/runbook#repeated-failures

  - interval: 1m
    input_series:
      - {series: 'medoc_consecutive_failures{flow="dt"}', values: '3x20'}
      - {series: 'medoc_consecutive_failures{flow="calibrate"}', values: '3x20'}
      - {series: 'medoc_last_run_timestamp_seconds{flow="dt"}', values: '-700000x20'}
      - {series: 'medoc_last_run_timestamp_seconds{flow="calibrate"}', values: '-700000x20'}
      - {series: 'medoc_schedule_paused{flow="dt"}', values: '0x20'}
    alert_rule_test:
      - alertname: MedocRepeatedFailures
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, flow: dt}
            exp_annotations:
              summary: dt has failed 3 times in a row.
              runbook_url: http://127.0.0.1:8000/runbook#repeated-failures

  - interval: 1m
    input_series:
      - {series: 'medoc_sensor_silent_days{sensor="OLCI-A"}', values: '2x119 3x120'}
      - {series: 'medoc_sensor_silent_days{sensor="PACE"}', values: '0x240'}
    alert_rule_test:
      - {alertname: MedocSilentSensor, eval_time: 119m, exp_alerts: []}
      - alertname: MedocSilentSensor
        eval_time: 190m
        exp_alerts:
          - exp_labels: {severity: warning, sensor: OLCI-A}
            exp_annotations:
              summary: OLCI-A gave no granule on the 3 newest days.
              runbook_url: http://127.0.0.1:8000/runbook#silent-sensor

  - interval: 1m
    input_series:
      - {series: 'medoc_days_dt_overdue', values: '0x119 4x120'}
    alert_rule_test:
      - {alertname: MedocDtOverdue, eval_time: 119m, exp_alerts: []}
      - alertname: MedocDtOverdue
        eval_time: 190m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 4 days are still NRT a week after the DT deadline.
              runbook_url: http://127.0.0.1:8000/runbook#dt-overdue

  - interval: 1m
    input_series:
      - {series: 'medoc_sensor_drift_ratio{pair="MODIS-Aqua/PACE", band="412"}', values: '-0.04x119 -0.07x120'}
      - {series: 'medoc_sensor_drift_ratio{pair="MODIS-Aqua/PACE", band="555"}', values: '0.01x240'}
    alert_rule_test:
      - {alertname: MedocSensorDrift, eval_time: 119m, exp_alerts: []}
      - alertname: MedocSensorDrift
        eval_time: 190m
        exp_alerts:
          - exp_labels: {severity: warning, pair: MODIS-Aqua/PACE}
            exp_annotations:
              summary: MODIS-Aqua/PACE has moved by 7%.
              runbook_url: http://127.0.0.1:8000/runbook#sensor-drift

  - interval: 1m
    input_series:
      - {series: 'medoc_refused_logins', values: '0x59 1x80'}
      - {series: 'medoc_credential_problems{level="fatal"}', values: '0x59 1x80'}
    alert_rule_test:
      - {alertname: MedocCredentials, eval_time: 130m, exp_alerts: []}
      - {alertname: MedocLoginRefused, eval_time: 59m, exp_alerts: []}
      - alertname: MedocLoginRefused
        eval_time: 130m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A provider refused the login.
              runbook_url: http://127.0.0.1:8000/runbook#login-refused

  - interval: 1m
    input_series:
      - {series: 'medoc_free_bytes{use="store"}', values: '2000x59 1999x80'}
      - {series: 'medoc_free_bytes{use="downloads"}', values: '9000x140'}
      - {series: 'medoc_min_free_bytes', values: '2000x140'}
    alert_rule_test:
      - {alertname: MedocDiskFull, eval_time: 59m, exp_alerts: []}
      - alertname: MedocDiskFull
        eval_time: 130m
        exp_alerts:
          - exp_labels: {severity: critical, use: store}
            exp_annotations:
              summary: A disk is full, or nearly (store).
              runbook_url: http://127.0.0.1:8000/runbook#disk-full

  - interval: 1m
    input_series:
      - {series: 'medoc_map_failures', values: '0x59 1x80'}
    alert_rule_test:
      - {alertname: MedocMapFails, eval_time: 59m, exp_alerts: []}
      - alertname: MedocMapFails
        eval_time: 130m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A published day's map cannot be drawn.
              runbook_url: http://127.0.0.1:8000/runbook#map-cannot-be-drawn

  - interval: 1m
    input_series:
      - {series: 'medoc_schedule_paused{flow="dt"}', values: '0x59 1x80'}
      - {series: 'medoc_schedule_paused{flow="nrt"}', values: '0x140'}
    alert_rule_test:
      - {alertname: MedocSchedulePaused, eval_time: 59m, exp_alerts: []}
      - alertname: MedocSchedulePaused
        eval_time: 130m
        exp_alerts:
          - exp_labels: {severity: warning, flow: dt}
            exp_annotations:
              summary: The dt schedule is paused.
              runbook_url: http://127.0.0.1:8000/runbook#schedule-paused

  - interval: 1m
    input_series:
      - {series: 'medoc_last_run_ending{flow="dt", ending="crashed"}', values: '0x59 1x80'}
      - {series: 'medoc_last_run_ending{flow="nrt", ending="succeeded"}', values: '1x140'}
      - {series: 'medoc_last_run_ending{flow="calibrate", ending="cancelled"}', values: '1x140'}
      - {series: 'medoc_last_run_timestamp_seconds{flow="dt"}', values: '0x59 3600x80'}
      - {series: 'medoc_last_run_timestamp_seconds{flow="nrt"}', values: '0x140'}
      - {series: 'medoc_last_run_timestamp_seconds{flow="calibrate"}', values: '-700000x140'}
    alert_rule_test:
      - {alertname: MedocRunCutShort, eval_time: 59m, exp_alerts: []}
      - alertname: MedocRunCutShort
        eval_time: 130m
        exp_alerts:
          - exp_labels: {severity: warning, flow: dt, ending: crashed}
            exp_annotations:
              summary: The last dt run ended as crashed.
              runbook_url: http://127.0.0.1:8000/runbook#run-cut-short

  - interval: 1m
    input_series:
      - {series: 'medoc_receivers_down', values: '0x59 1x80'}
    alert_rule_test:
      - {alertname: MedocNotificationsUndelivered, eval_time: 59m, exp_alerts: []}
      - alertname: MedocNotificationsUndelivered
        eval_time: 130m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A receiver does not take notifications.
              runbook_url: http://127.0.0.1:8000/runbook#notifications-undelivered

  - interval: 1m
    input_series:
      - {series: 'medoc_site_faults', values: '0x59 1x80'}
    alert_rule_test:
      - {alertname: MedocSitesNotTold, eval_time: 59m, exp_alerts: []}
      - alertname: MedocSitesNotTold
        eval_time: 130m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Watched sites may miss an alarm.
              runbook_url: http://127.0.0.1:8000/runbook#sites-not-told

  - interval: 1m
    input_series:
      - {series: 'medoc_collection_notice{sensor="OLCI-A", line="dt", kind="stalled"}', values: '_x60 1x80'}
      - {series: 'medoc_collection_notice{sensor="PACE", line="dt", kind="superseded"}', values: '1x140'}
    alert_rule_test:
      - {alertname: MedocStalledSensor, eval_time: 59m, exp_alerts: []}
      - alertname: MedocStalledSensor
        eval_time: 130m
        exp_alerts:
          - exp_labels: {severity: warning, sensor: OLCI-A, line: dt, kind: stalled}
            exp_annotations:
              summary: The dt collection of OLCI-A is stalled.
              runbook_url: http://127.0.0.1:8000/runbook#stalled-sensor

  - interval: 1m
    input_series:
      - {series: 'medoc_damage', values: '0x59 1x80'}
    alert_rule_test:
      - {alertname: MedocDamage, eval_time: 59m, exp_alerts: []}
      - alertname: MedocDamage
        eval_time: 130m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The store has damage that is not repaired.
              runbook_url: http://127.0.0.1:8000/runbook#damage

  - interval: 1m
    input_series:
      - {series: 'medoc_unfinished_backfills', values: '0x59 1x80'}
    alert_rule_test:
      - {alertname: MedocUnfinishedBackfill, eval_time: 70m, exp_alerts: []}
      - alertname: MedocUnfinishedBackfill
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A backfill ended with days still to make.
              runbook_url: http://127.0.0.1:8000/runbook#unfinished-backfill
