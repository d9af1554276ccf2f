# Run with: promtool test rules docker/alerts.test.yml
rule_files:
  - alerts.yml
evaluation_interval: 1m

tests:
  - name: a rise fires at once and clears; noise and a tiny exact change do not fire
    interval: 1m
    input_series:
      - series: kclique_change_ratio_low{graph="follows", k="4"}
        values: 0.9x9 1.18 0.9x60
      - series: kclique_change_ratio_high{graph="follows", k="4"}
        values: 1.1x9 1.44 1.1x60
      - series: kclique_change_ratio_low{graph="small", k="3"}
        values: 1.001x70
      - series: kclique_change_ratio_high{graph="small", k="3"}
        values: 1.001x70
      - series: kclique_change_ratio_low{graph="unbounded", k="3"}
        values: 0x70
      - series: kclique_change_ratio_high{graph="unbounded", k="3"}
        values: Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf
    alert_rule_test:
      - {eval_time: 9m, alertname: CliqueCountChanged}
      - eval_time: 10m
        alertname: CliqueCountChanged
        exp_alerts: &rose
          - exp_labels: {severity: warning, direction: rose, graph: follows, k: "4"}
            exp_annotations:
              summary: The 4-cliques of follows rose
              description: >-
                The count is at least 1.18 times what it was a round before.
                The monitor's log and history name the vertices behind it.
      - {eval_time: 35m, alertname: CliqueCountChanged, exp_alerts: *rose}
      - {eval_time: 45m, alertname: CliqueCountChanged}

  - name: a fall fires
    interval: 1m
    input_series:
      - series: kclique_change_ratio_high{graph="follows", k="3"}
        values: 1.1x4 0.85x4
    alert_rule_test:
      - {eval_time: 4m, alertname: CliqueCountChanged}
      - eval_time: 5m
        alertname: CliqueCountChanged
        exp_alerts:
          - exp_labels: {severity: warning, direction: fell, graph: follows, k: "3"}
            exp_annotations:
              summary: The 3-cliques of follows fell
              description: The count is at most 0.85 times what it was a round before.

  - name: staleness follows each graph's own schedule
    interval: 1m
    input_series:
      - series: kclique_last_success_timestamp_seconds{graph="often"}
        values: 0x60
      - series: kclique_interval_seconds{graph="often"}
        values: 900x60
      - series: kclique_last_success_timestamp_seconds{graph="daily"}
        values: 0x60
      - series: kclique_interval_seconds{graph="daily"}
        values: 86400x60
    alert_rule_test:
      - {eval_time: 50m, alertname: CliqueCountStale}
      - eval_time: 51m
        alertname: CliqueCountStale
        exp_alerts:
          - exp_labels: {severity: warning, graph: often}
            exp_annotations:
              summary: often has not been counted for 51m 0s

  - name: one failed round is forgiven, and two are not
    interval: 1m
    input_series:
      - series: kclique_consecutive_errors{graph="follows"}
        values: 0 1 0 1 2 0
    alert_rule_test:
      - {eval_time: 3m, alertname: CliqueRoundsFailing}
      - eval_time: 4m
        alertname: CliqueRoundsFailing
        exp_alerts:
          - exp_labels: {severity: warning, graph: follows}
            exp_annotations:
              summary: The last 2 rounds on follows failed
      - {eval_time: 5m, alertname: CliqueRoundsFailing}

  - name: a size without an estimate fires
    interval: 1m
    input_series:
      - {series: 'kclique_converged{graph="follows", k="3"}', values: 0 0}
      - {series: 'kclique_cliques{graph="follows", k="3"}', values: 70 70}
      - {series: 'kclique_converged{graph="follows", k="6"}', values: 0 0}
    alert_rule_test:
      - eval_time: 1m
        alertname: CliqueCountUnknown
        exp_alerts:
          - exp_labels: {severity: warning, graph: follows, k: "6"}
            exp_annotations:
              summary: There is no estimate of the 6-cliques of follows

  - name: a selection that cannot hold a clique fires
    interval: 1m
    input_series:
      - {series: 'kclique_no_edges{graph="follows", k="3"}', values: 0 1}
      - {series: 'kclique_two_sided{graph="follows", k="3"}', values: 0 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: CliqueSelectionVoid}
      - eval_time: 1m
        alertname: CliqueSelectionVoid
        exp_alerts:
          - exp_labels: {severity: warning, graph: follows}
            exp_annotations:
              summary: follows has no edge, or is two-sided. The monitor's log says which.

  - name: a monitor that stays away fires
    interval: 1m
    input_series:
      - series: up{job="kclique-db", instance="monitor:9478"}
        values: 1 0x10
    alert_rule_test:
      - {eval_time: 5m, alertname: CliqueMonitorDown}
      - eval_time: 6m
        alertname: CliqueMonitorDown
        exp_alerts:
          - exp_labels: {severity: warning, job: kclique-db, instance: "monitor:9478"}
            exp_annotations:
              summary: The monitor at monitor:9478 does not answer

  - name: a new group fires from six members on, and for half an hour
    interval: 1m
    input_series:
      - {series: 'kclique_new_group_size{graph="payments"}', values: 5 8 0x40}
    alert_rule_test:
      - {eval_time: 0m, alertname: CliqueNewGroup}
      - eval_time: 20m
        alertname: CliqueNewGroup
        exp_alerts:
          - exp_labels: {severity: warning, graph: payments}
            exp_annotations:
              summary: payments has a new group of 8
              description: The monitor's log and history name its members.
      - {eval_time: 35m, alertname: CliqueNewGroup}

  - name: a slow fall fires
    interval: 1m
    input_series:
      - {series: 'kclique_drift{graph="follows", k="3"}', values: 0 -1 0 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: CliqueCountDrifted}
      - eval_time: 3m
        alertname: CliqueCountDrifted
        exp_alerts:
          - exp_labels: {severity: warning, graph: follows, k: "3"}
            exp_annotations:
              summary: The 3-cliques of follows have moved by over 5%, slowly

  - name: a ring fires, and neither a small one nor an old community does
    interval: 1m
    input_series:
      - {series: 'kclique_new_group_size{graph="payments"}', values: 12x40}
      - {series: 'kclique_new_ring_size{graph="payments"}', values: 0 4 0 8 0x40}
    alert_rule_test:
      - {eval_time: 2m, alertname: CliqueNewRing}
      - eval_time: 20m
        alertname: CliqueNewRing
        exp_alerts:
          - exp_labels: {severity: warning, graph: payments}
            exp_annotations:
              summary: payments has a new ring of 8
              description: The receivers of --notify, the monitor's log and its history have its members.
      - {eval_time: 35m, alertname: CliqueNewRing}

  - name: a backlog fires while it grows, and not while it is worked off
    interval: 1m
    input_series:
      - {series: 'kclique_backlog_seconds{graph="growing"}', values: 0+60x60}
      - {series: 'kclique_backlog_seconds{graph="shrinking"}', values: 0 9000x14 6000x14 3000x30}
      - {series: 'kclique_backlog_seconds{graph="well"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 20m, alertname: CliqueBacklogGrowing}
      - eval_time: 45m
        alertname: CliqueBacklogGrowing
        exp_alerts:
          - exp_labels: {severity: warning, graph: growing}
            exp_annotations:
              summary: The watch on growing is 45m 0s behind
              description: New rings are delayed. Raise the limits, or see whether the store answers.

  - name: a doubt fires at once, and an undelivered ring after ten minutes
    interval: 1m
    input_series:
      - {series: 'kclique_ring_doubts{graph="payments"}', values: 0 1 0x20}
      - {series: 'kclique_undelivered_rings{graph="payments"}', values: 1 0 3x20}
    alert_rule_test:
      - {eval_time: 0m, alertname: CliqueRingsMayBeHidden}
      - {eval_time: 11m, alertname: CliqueRingsUndelivered}
      - eval_time: 13m
        alertname: CliqueRingsMayBeHidden
        exp_alerts:
          - exp_labels: {severity: warning, graph: payments}
            exp_annotations:
              summary: A ring in payments may be hidden or lost. The monitor's log says why.
      - eval_time: 13m
        alertname: CliqueRingsUndelivered
        exp_alerts:
          - exp_labels: {severity: warning, graph: payments}
            exp_annotations:
              summary: "payments has rings that wait for a receiver: 3"
