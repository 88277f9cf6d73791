# For `promtool test rules`. A value a minute: 1x9 is ten ones, and 0+5x9 counts up in fives.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: the processor dies and the standby does not take over
    interval: 1m
    input_series:
      - {series: 'up{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x4 0x20}
      - {series: 'up{scoda_job="g", job="scoda-processor", instance="b"}', values: 1x25}
      - {series: 'scoda_ready{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x4 stale}
      - {series: 'scoda_ready{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x25}
      - {series: 'scoda_ready{scoda_job="g", job="scoda-relay", instance="r"}', values: 1x25}
    alert_rule_test:
      - {alertname: ScodaNoActiveProcessor, eval_time: 9m, exp_alerts: []}
      - alertname: ScodaNoActiveProcessor
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, scoda_job: g}
            exp_annotations: {summary: No process is running the job g.}
      - alertname: ScodaProcessDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, job: scoda-processor, instance: a}
            exp_annotations: {summary: a does not answer.}

  - name: one shard is lost, and later three more
    interval: 1m
    input_series:
      - {series: 'scoda_shard_losses_total{scoda_job="g", instance="a"}', values: 0x4 1x39 2 3 4x9}
    alert_rule_test:
      - {alertname: ScodaShardsKeepFailing, eval_time: 20m, exp_alerts: []}
      - alertname: ScodaShardsKeepFailing
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, instance: a}
            exp_annotations: {summary: a keeps losing shards.}

  - name: every pod vanishes
    interval: 1m
    input_series:
      - {series: 'up{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x4 stale}
      - {series: 'scoda_ready{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x4 stale}
    alert_rule_test:
      - alertname: ScodaNoActiveProcessor
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: critical, scoda_job: g}
            exp_annotations: {summary: No process is running the job g.}

  - name: the relay holds nothing
    interval: 1m
    input_series:
      - {series: 'up{scoda_job="g", job="scoda-relay", instance="r"}', values: 1x20}
      - {series: 'scoda_ready{scoda_job="g", job="scoda-relay", instance="r"}', values: 1x20}
      - {series: 'scoda_relay_partitions{scoda_job="g", job="scoda-relay", instance="r"}', values: 3x4 0x15}
    alert_rule_test:
      - {alertname: ScodaNoActiveRelay, eval_time: 9m, exp_alerts: []}
      - alertname: ScodaNoActiveRelay
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, scoda_job: g}
            exp_annotations: {summary: No relay is reading the input of g.}

  - name: a full pass that never ends
    interval: 1m
    input_series:
      - {series: 'scoda_full_pass_running_seconds{scoda_job="g", instance="a"}', values: 0+60x60}
      - {series: 'scoda_full_pass_duration_seconds{scoda_job="g", instance="a"}', values: 60x60}
    alert_rule_test:
      - {alertname: ScodaFullPassStuck, eval_time: 40m, exp_alerts: []}
      - alertname: ScodaFullPassStuck
        eval_time: 43m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, instance: a}
            exp_annotations: {summary: A full pass of refinement on a does not end.}

  - name: a stall
    interval: 1m
    input_series:
      - {series: 'scoda_healthy{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x4 0x5}
    alert_rule_test:
      - alertname: ScodaStalled
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, scoda_job: g, job: scoda-processor, instance: a}
            exp_annotations: {summary: a is making no progress.}

  - name: lag grows, and then is worked off
    interval: 1m
    input_series:
      - {series: 'scoda_lag_records{scoda_job="g", job="scoda-processor", instance="a"}', values: 0+2000x30 60000-1000x30}
      - {series: 'scoda_lag_records{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x60}
    alert_rule_test:
      - alertname: ScodaLagGrowing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, job: scoda-processor}
            exp_annotations: {summary: scoda-processor of g is falling behind its input.}
      - {alertname: ScodaLagGrowing, eval_time: 45m, exp_alerts: []}

  - name: no snapshot commits
    interval: 1m
    input_series:
      - {series: 'scoda_uncommitted_seconds{scoda_job="g", job="scoda-processor", instance="a"}', values: 0+60x10}
    alert_rule_test:
      - alertname: ScodaInputUncommitted
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, job: scoda-processor, instance: a}
            exp_annotations: {summary: a has not committed input that it read over 5 minutes ago.}

  - name: bad records of two kinds
    interval: 1m
    input_series:
      - {series: 'scoda_records_total{scoda_job="g", job="scoda-processor", instance="a"}', values: 0+6000x20}
      - {series: 'scoda_rejected_records_total{scoda_job="g", job="scoda-processor", instance="a", reason="x"}', values: 0+60x20}
      - {series: 'scoda_rejected_records_total{scoda_job="g", job="scoda-processor", instance="a", reason="y"}', values: 0+60x20}
    alert_rule_test:
      - alertname: ScodaRejectsHigh
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, job: scoda-processor}
            exp_annotations: {summary: g rejects 2% of its records.}

  - name: the graph nears its limit
    interval: 1m
    input_series:
      - {series: 'scoda_nodes{scoda_job="g", job="scoda-processor", instance="a"}', values: 900x10}
      - {series: 'scoda_max_nodes{scoda_job="g", job="scoda-processor", instance="a"}', values: 1000x10}
      - {series: 'scoda_nodes{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x10}
      - {series: 'scoda_max_nodes{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x10}
    alert_rule_test:
      - alertname: ScodaNearMaxNodes
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g}
            exp_annotations: {summary: g is at 90% of the nodes at which it stops.}

  - name: one slow snapshot
    interval: 1m
    input_series:
      - {series: 'scoda_transaction_timeout_used_ratio{scoda_job="g", job="scoda-processor", instance="a"}', values: 0.01 0.8 0.01x40}
    alert_rule_test:
      - alertname: ScodaSnapshotNearTimeout
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g}
            exp_annotations: {summary: A snapshot of g took 80% of its timeout.}
      - {alertname: ScodaSnapshotNearTimeout, eval_time: 40m, exp_alerts: []}

  - name: a crash loop
    interval: 1m
    input_series:
      - {series: 'scoda_ready{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x10}
      - {series: 'scoda_takeovers_total{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x10}
      - {series: 'process_start_time_seconds{scoda_job="g", job="scoda-processor", instance="a"}', values: 0+60x10}
    alert_rule_test:
      - alertname: ScodaRepeatedTakeovers
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g}
            exp_annotations: {summary: g was taken over more than 3 times in 30 minutes.}

  - name: one process loses the job again and again
    interval: 1m
    input_series:
      - {series: 'scoda_ready{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x10}
      - {series: 'scoda_takeovers_total{scoda_job="g", job="scoda-processor", instance="a"}', values: 1+1x10}
      - {series: 'process_start_time_seconds{scoda_job="g", job="scoda-processor", instance="a"}', values: 0x10}
    alert_rule_test:
      - alertname: ScodaRepeatedTakeovers
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g}
            exp_annotations: {summary: g was taken over more than 3 times in 30 minutes.}

  - name: a few edges with odd times, and later a burst of each kind
    interval: 1m
    input_series:
      - {series: 'scoda_edges_total{scoda_job="g", instance="a"}', values: 0+1000x60}
      - {series: 'scoda_late_edges_total{scoda_job="g", instance="a"}', values: 0+1x29 900x30}
      - {series: 'scoda_future_edges_total{scoda_job="g", instance="a"}', values: 0+1x29 900x30}
      - {series: 'scoda_unordered_edges_total{scoda_job="g", instance="a"}', values: 0x29 1x30}
    alert_rule_test:
      - {alertname: ScodaLateEdges, eval_time: 25m, exp_alerts: []}
      - {alertname: ScodaFutureEdges, eval_time: 25m, exp_alerts: []}
      - {alertname: ScodaUnorderedEdges, eval_time: 25m, exp_alerts: []}
      - alertname: ScodaLateEdges
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, instance: a}
            exp_annotations: {summary: Over 1% of the edges of g are too old to count.}
      - alertname: ScodaFutureEdges
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, instance: a}
            exp_annotations: {summary: Over 1% of the edges of g are dated ahead of the stream.}
      - alertname: ScodaUnorderedEdges
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, instance: a}
            exp_annotations: {summary: g reads inserts and deletes too far out of time order.}
      - {alertname: ScodaLateEdges, eval_time: 50m, exp_alerts: []}

  - name: the clock is some hours ahead, and later a year
    interval: 1m
    input_series:
      - {series: 'scoda_clock_seconds{scoda_job="g", instance="a"}', values: 40000x19 31536000x20}
    alert_rule_test:
      - {alertname: ScodaClockAhead, eval_time: 15m, exp_alerts: []}
      - alertname: ScodaClockAhead
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g}
            exp_annotations: {summary: The clock of g is over a day in the future.}

  - name: a standby has other flags during a rolling change, and later for good
    interval: 1m
    input_series:
      - {series: 'scoda_standby_mismatch{scoda_job="g", instance="b"}', values: 1x4 0x9 1x20}
    alert_rule_test:
      - {alertname: ScodaStandbyMismatch, eval_time: 4m, exp_alerts: []}
      - alertname: ScodaStandbyMismatch
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, instance: b}
            exp_annotations: {summary: b stands by with other flags than g runs with.}

  - name: input is skipped before the first scrape, and again later
    interval: 1m
    input_series:
      - {series: 'scoda_input_gaps_total{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x79 2x10}
      - {series: 'process_start_time_seconds{scoda_job="g", job="scoda-processor", instance="a"}', values: 0x90}
    alert_rule_test:
      - alertname: ScodaInputSkipped
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, job: scoda-processor, instance: a}
            exp_annotations: {summary: a went on past input that was lost.}
      - {alertname: ScodaInputSkipped, eval_time: 70m, exp_alerts: []}
      - alertname: ScodaInputSkipped
        eval_time: 85m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, job: scoda-processor, instance: a}
            exp_annotations: {summary: a went on past input that was lost.}

  - name: a server stays at an old snapshot
    interval: 1m
    input_series:
      - {series: 'scoda_ready{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x20}
      - {series: 'scoda_snapshots_total{scoda_job="g", job="scoda-processor", instance="a"}', values: 1+12x20}
      - {series: 'scoda_reader_connected{scoda_job="g", job="scoda-serve", instance="s"}', values: 1x20}
      - {series: 'scoda_reader_snapshot{scoda_job="g", job="scoda-serve", instance="s"}', values: 13x20}
    alert_rule_test:
      - alertname: ScodaServeStale
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, job: scoda-serve, instance: s}
            exp_annotations: {summary: s is not serving the latest snapshot.}

  - name: a server is cut off
    interval: 1m
    input_series:
      - {series: 'scoda_reader_connected{scoda_job="g", job="scoda-serve", instance="s"}', values: 1x4 0x15}
    alert_rule_test:
      - alertname: ScodaServeStale
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g, job: scoda-serve, instance: s}
            exp_annotations: {summary: s is not serving the latest snapshot.}

  - name: requests fail
    interval: 1m
    input_series:
      - {series: 'scoda_http_requests_total{scoda_job="g", job="scoda-serve", instance="s", code="200"}', values: 0+180x20}
      - {series: 'scoda_http_requests_total{scoda_job="g", job="scoda-serve", instance="s", code="503"}', values: 0+60x20}
    alert_rule_test:
      - alertname: ScodaServeErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, scoda_job: g}
            exp_annotations: {summary: 25% of the requests about g fail.}

  - name: a job that is well, with a failover after 10 minutes and no input after 30
    interval: 1m
    input_series:
      - {series: 'up{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x9 0 1x49}
      - {series: 'up{scoda_job="g", job="scoda-processor", instance="b"}', values: 1x60}
      - {series: 'up{scoda_job="g", job="scoda-relay", instance="r"}', values: 1x60}
      - {series: 'up{scoda_job="g", job="scoda-serve", instance="s"}', values: 1x60}
      - {series: 'scoda_ready{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x9 stale 0x49}
      - {series: 'scoda_ready{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x10 1x49}
      - {series: 'scoda_ready{scoda_job="g", job="scoda-relay", instance="r"}', values: 1x60}
      - {series: 'scoda_relay_partitions{scoda_job="g", job="scoda-relay", instance="r"}', values: 3x60}
      - {series: 'scoda_healthy{scoda_job="g", job="scoda-processor", instance="b"}', values: 1x60}
      - {series: 'process_start_time_seconds{scoda_job="g", job="scoda-processor", instance="a"}', values: 0x9 stale 630x49}
      - {series: 'process_start_time_seconds{scoda_job="g", job="scoda-processor", instance="b"}', values: 5x60}
      - {series: 'scoda_takeovers_total{scoda_job="g", job="scoda-processor", instance="a"}', values: 1x9 stale 0x49}
      - {series: 'scoda_takeovers_total{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x10 1x49}
      - {series: 'scoda_input_gaps_total{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x60}
      - {series: 'scoda_lag_records{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x10 90000 40000 20x17 0x29}
      - {series: 'scoda_uncommitted_seconds{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x10 4x19 0x29}
      - {series: 'scoda_nodes{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x10 500x49}
      - {series: 'scoda_max_nodes{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x10 1000x49}
      - {series: 'scoda_transaction_timeout_used_ratio{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x10 0.1x49}
      - {series: 'scoda_records_total{scoda_job="g", job="scoda-relay", instance="r"}', values: 0+6000x30 180000x29}
      - {series: 'scoda_rejected_records_total{scoda_job="g", job="scoda-relay", instance="r", reason="x"}', values: 0+6x30 180x29}
      - {series: 'scoda_snapshots_total{scoda_job="g", job="scoda-processor", instance="a"}', values: 1+12x9 stale 0x49}
      - {series: 'scoda_snapshots_total{scoda_job="g", job="scoda-processor", instance="b"}', values: 0x10 121+12x19 349x29}
      - {series: 'scoda_reader_connected{scoda_job="g", job="scoda-serve", instance="s"}', values: 1x60}
      - {series: 'scoda_reader_snapshot{scoda_job="g", job="scoda-serve", instance="s"}', values: 0+12x9 109 120+12x19 349x29}
      - {series: 'scoda_http_requests_total{scoda_job="g", job="scoda-serve", instance="s", code="200"}', values: 0+60x60}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 1h, exp_samples: []}
