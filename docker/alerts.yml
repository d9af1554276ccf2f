groups:
  - name: kclique-db
    rules:
      # The whole interval of the ratio lies beyond 5%. An exact count can move by one clique,
      # which is real but seldom worth an alert. The window keeps the alert up after the next round.
      - alert: CliqueCountChanged
        expr: max_over_time(kclique_change_ratio_low[30m]) > 1.05
        labels:
          severity: warning
          direction: rose
        annotations:
          summary: "The {{ $labels.k }}-cliques of {{ $labels.graph }} rose"
          description: >-
            The count is at least {{ $value | printf "%.2f" }} times what it was a round before.
            The monitor's log and history name the vertices behind it.

      - alert: CliqueCountChanged
        expr: min_over_time(kclique_change_ratio_high[30m]) < 0.95
        labels:
          severity: warning
          direction: fell
        annotations:
          summary: "The {{ $labels.k }}-cliques of {{ $labels.graph }} fell"
          description: >-
            The count is at most {{ $value | printf "%.2f" }} times what it was a round before.

      - alert: CliqueCountDrifted
        expr: max_over_time(kclique_drift[30m]) > 0 or min_over_time(kclique_drift[30m]) < 0
        labels:
          severity: warning
        annotations:
          summary: "The {{ $labels.k }}-cliques of {{ $labels.graph }} have moved by over 5%, slowly"

      # Set the size that matters to you. Ordinary traffic makes many rings of three or four.
      - alert: CliqueNewRing
        expr: max_over_time(kclique_new_ring_size[30m]) >= 6
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.graph }} has a new ring of {{ $value }}"
          description: The receivers of --notify, the monitor's log and its history have its members.

      # The watch has been behind for a while, and is now further behind than it has been lately.
      - alert: CliqueBacklogGrowing
        expr: >-
          kclique_backlog_seconds > 0
          and kclique_backlog_seconds >= max_over_time(kclique_backlog_seconds[1h])
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "The watch on {{ $labels.graph }} is {{ $value | humanizeDuration }} behind"
          description: New rings are delayed. Raise the limits, or see whether the store answers.

      - alert: CliqueRingsMayBeHidden
        expr: max_over_time(kclique_ring_doubts[30m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "A ring in {{ $labels.graph }} may be hidden or lost. The monitor's log says why."

      - alert: CliqueRingsUndelivered
        expr: kclique_undelivered_rings > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.graph }} has rings that wait for a receiver: {{ $value }}"

      # This one also fires for an old community that gained an edge, which on a busy graph happens
      # in most rounds. Leave it out there.
      - alert: CliqueNewGroup
        expr: max_over_time(kclique_new_group_size[30m]) >= 6
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.graph }} has a new group of {{ $value }}"
          description: The monitor's log and history name its members.

      - alert: CliqueCountStale
        expr: time() - kclique_last_success_timestamp_seconds > 3 * kclique_interval_seconds + 300
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.graph }} has not been counted for {{ $value | humanizeDuration }}"

      - alert: CliqueRoundsFailing
        expr: kclique_consecutive_errors >= 2
        labels:
          severity: warning
        annotations:
          summary: "The last {{ $value }} rounds on {{ $labels.graph }} failed"

      # A size without an estimate exports no count, even if the round's other sizes have one.
      - alert: CliqueCountUnknown
        expr: kclique_converged unless kclique_cliques
        labels:
          severity: warning
        annotations:
          summary: "There is no estimate of the {{ $labels.k }}-cliques of {{ $labels.graph }}"

      # Such a count stays 0 whatever happens, so no other rule would ever fire.
      - alert: CliqueSelectionVoid
        expr: max by (graph) (kclique_no_edges + kclique_two_sided) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.graph }} has no edge, or is two-sided. The monitor's log says which."

      # A monitor that is gone exports nothing, so none of the rules above can fire.
      - alert: CliqueMonitorDown
        expr: up{job="kclique-db"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The monitor at {{ $labels.instance }} does not answer"
