# Each alert has a line in deploy/runbook.md. A standby is not ready and its gauges are 0, so what is said of
# a job is taken from its ready process.
groups:
  - name: scoda
    rules:
      - record: scoda_job:scoda_lag_records:sum
        expr: sum by (scoda_job, job) (scoda_lag_records)
      - record: scoda_job:scoda_snapshots:max
        expr: max by (scoda_job) (scoda_snapshots_total and scoda_ready == 1)
      # Changes with each takeover. The counter alone would not: in a crash loop it reads 1 at every scrape.
      - record: scoda_job:scoda_turn:id
        expr: max by (scoda_job) ((process_start_time_seconds + scoda_takeovers_total) and scoda_ready == 1)

      # The look back covers targets that have vanished, as deleted pods do.
      - alert: ScodaNoActiveProcessor
        expr: |
          group by (scoda_job) (last_over_time(up{job="scoda-processor"}[6h]))
          unless on (scoda_job) scoda_ready{job="scoda-processor"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No process is running the job {{ $labels.scoda_job }}.

      - alert: ScodaNoActiveRelay
        expr: |
          group by (scoda_job) (last_over_time(up{job="scoda-relay"}[6h]))
          unless on (scoda_job) (scoda_relay_partitions > 0 and scoda_ready == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No relay is reading the input of {{ $labels.scoda_job }}.

      - alert: ScodaProcessDown
        expr: up{job=~"scoda-(processor|relay|serve)"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: ScodaStalled
        expr: scoda_healthy == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is making no progress."

      - alert: ScodaLagGrowing
        expr: scoda_job:scoda_lag_records:sum > 1000 and deriv(scoda_job:scoda_lag_records:sum[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} of {{ $labels.scoda_job }} is falling behind its input."

      # A pass takes longer as the graph grows, so the last one is the yardstick.
      - alert: ScodaFullPassStuck
        expr: scoda_full_pass_running_seconds > 1800 + 10 * scoda_full_pass_duration_seconds
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: A full pass of refinement on {{ $labels.instance }} does not end.

      # Each loss costs a restore. One is a machine that failed; several are likely a lack of memory.
      - alert: ScodaShardsKeepFailing
        expr: increase(scoda_shard_losses_total[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps losing shards."

      - alert: ScodaInputUncommitted
        expr: scoda_uncommitted_seconds > 300
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not committed input that it read over 5 minutes ago."

      - alert: ScodaRejectsHigh
        expr: |
          sum by (scoda_job, job) (rate(scoda_rejected_records_total[5m]))
          / sum by (scoda_job, job) (rate(scoda_records_total[5m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.scoda_job }} rejects {{ $value | humanizePercentage }} of its records."

      - alert: ScodaNearMaxNodes
        expr: max by (scoda_job) (scoda_nodes / (scoda_max_nodes > 0)) > 0.85
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.scoda_job }} is at {{ $value | humanizePercentage }} of the nodes at which it stops."

      # The gauge is of the last snapshot only, and a slow one is often followed by a quick one.
      - alert: ScodaSnapshotNearTimeout
        expr: max by (scoda_job) (max_over_time(scoda_transaction_timeout_used_ratio[30m])) > 0.7
        labels: {severity: warning}
        annotations:
          summary: A snapshot of {{ $labels.scoda_job }} took {{ $value | humanizePercentage }} of its timeout.

      - alert: ScodaRepeatedTakeovers
        expr: changes(scoda_job:scoda_turn:id[30m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.scoda_job }} was taken over more than 3 times in 30 minutes."

      # A process often skips as it starts, before the first scrape, so that no increase is ever seen.
      - alert: ScodaInputSkipped
        expr: |
          increase(scoda_input_gaps_total[1h]) > 0
          or (scoda_input_gaps_total > 0 and time() - process_start_time_seconds < 3600)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} went on past input that was lost."

      # A share, since most streams have a few such edges. The window is long, so that a short burst is seen too.
      - alert: ScodaLateEdges
        expr: increase(scoda_late_edges_total[15m]) > 0.01 * increase(scoda_edges_total[15m])
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the edges of {{ $labels.scoda_job }} are too old to count.

      - alert: ScodaFutureEdges
        expr: increase(scoda_future_edges_total[15m]) > 0.01 * increase(scoda_edges_total[15m])
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the edges of {{ $labels.scoda_job }} are dated ahead of the stream.

      - alert: ScodaUnorderedEdges
        expr: increase(scoda_unordered_edges_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.scoda_job }} reads inserts and deletes too far out of time order."

      # A day allows for times that are written in the wrong zone. A clock in the past is normal for a backfill.
      - alert: ScodaClockAhead
        expr: max by (scoda_job) (scoda_clock_seconds) > time() + 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The clock of {{ $labels.scoda_job }} is over a day in the future.

      # The wait is for a rolling change of flags, in which the two differ on purpose.
      - alert: ScodaStandbyMismatch
        expr: scoda_standby_mismatch == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} stands by with other flags than {{ $labels.scoda_job }} runs with."

      # Not the snapshot's age: an idle job takes no snapshots.
      - alert: ScodaServeStale
        expr: |
          scoda_reader_connected == 0
          or scoda_reader_snapshot < on (scoda_job) group_left () scoda_job:scoda_snapshots:max offset 2m
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not serving the latest snapshot."

      - alert: ScodaServeErrors
        expr: |
          sum by (scoda_job) (rate(scoda_http_requests_total{code=~"5.."}[5m]))
          / sum by (scoda_job) (rate(scoda_http_requests_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests about {{ $labels.scoda_job }} fail."
