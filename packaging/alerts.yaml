# Prometheus alerting rules. Scrape every replica, in jobs whose names begin with "pycro".
# alerts_test.yaml tests them: promtool test rules alerts_test.yaml
groups:
  - name: pycro-replicas
    rules:
      - alert: PycroReplicaDown
        expr: up{job=~"pycro.*"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. If it refuses to run, its log says why."
      - alert: PycroNoLeader
        expr: pycro_raft_has_leader == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} knows no leader. Without one, flows keep forwarding but are not rerouted."
      - alert: PycroLeaderNotServing
        expr: pycro_raft_leader == 1 and pycro_serving == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} leads but takes no requests."
      - alert: PycroReplicaProblem
        expr: pycro_replica_problem{cause!~"diverged|mismatch"} == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has a problem: {{ $labels.cause }}. pycro status --local tells more."
      - alert: PycroStatesDiffer
        expr: pycro_replica_problem{cause=~"diverged|mismatch"} == 1
        labels: {severity: critical}
        annotations:
          summary: "The state of {{ $labels.instance }} differs from another replica's: {{ $labels.cause }}."
      - alert: PycroMemberProblem
        expr: pycro_raft_member_problem == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "The leader {{ $labels.instance }} sees a problem on {{ $labels.member }}: {{ $labels.cause }}."
      - alert: PycroMemberUnreachable
        expr: pycro_raft_member_reachable == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} does not answer {{ $labels.instance }}. One more failure may cost the quorum."
      # A member of the first release tells of no problem, so its log is watched too.
      - alert: PycroMemberBehind
        expr: pycro_raft_member_index < ignoring (member) group_left pycro_raft_commit_index offset 1m and pycro_raft_member_reachable == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} answers {{ $labels.instance }}, but lacks entries from over a minute ago."
      - alert: PycroFrequentElections
        expr: changes(pycro_raft_term[15m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has seen more than five elections in 15 minutes."
      - alert: PycroRequestsRefused
        expr: sum without (route) (rate(pycro_api_request_duration_seconds_count{status="429"}[5m])) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing requests, for load or for a configured limit."
      - alert: PycroCertificateExpiring
        expr: pycro_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.role }} certificate of {{ $labels.instance }} expires within 30 days."

  - name: pycro-traffic
    rules:
      - alert: PycroFlowsDown
        expr: pycro_flows{status="down"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} flows have no path. pycro flow list --status down names them."
      - alert: PycroMeshIncomplete
        expr: pycro_mesh_problems > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A mesh lacks sites or flows. pycro mesh list says why."
      - alert: PycroSwitchesDisconnected
        expr: pycro_switches - pycro_switches_connected > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} switches are not under control. pycro status says why."
      - alert: PycroSwitchDown
        expr: pycro_switch_up == 0 unless pycro_switch_drained == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Switch {{ $labels.switch }} is not under control, and is not drained."
      - alert: PycroLinkDown
        expr: pycro_link_up == 0 unless pycro_link_drained == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.switch }} to {{ $labels.neighbor }}{{ $labels.interlink }} is down, and is not drained."
      - alert: PycroLinkNearlyFull
        expr: pycro_link_reserved_bytes_per_second / pycro_link_capacity_bytes_per_second > 0.9 or rate(pycro_link_sent_bytes_total[5m]) / pycro_link_capacity_bytes_per_second > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.switch }} to {{ $labels.neighbor }}{{ $labels.interlink }} is {{ $value | humanizePercentage }} reserved or loaded."
      - alert: PycroNetworkFaults
        expr: pycro_network_faults > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The network has {{ $value }} faults, such as a miscabled port. pycro status names them."
      - alert: PycroFlowsUnprotected
        expr: pycro_flow_backups{backup="missing"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} flows ask for a backup and have none."
      - alert: PycroBookingAtRisk
        expr: increase(pycro_events_total{kind="flow_at_risk"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A booking cannot leave a drained path. pycro flow list --faults names those that are still at risk."
      - alert: PycroReturnFlowsDown
        expr: pycro_flow_returns{status="down"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} flows in both directions have no way back. pycro events --kind return names them."
      - alert: PycroPeerDisconnected
        expr: pycro_peer_connected == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Domain {{ $labels.peer }} is not connected. pycro status says why."
      - alert: PycroBGPSessionDown
        expr: pycro_bgp_session_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Router {{ $labels.neighbor }} has no session with replica {{ $labels.speaker }}. pycro status says why."
      - alert: PycroPoolEmpty
        expr: pycro_pool_level / pycro_pool_capacity < 0.05
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "The {{ $labels.pool }} pool stays nearly empty, so trees are slower."

  - name: pycro-privacy
    rules:
      - alert: PycroCheckFailed
        expr: increase(pycro_failed_checks_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A domain has cheated in a computation, or is faulty. pycro status --local on {{ $labels.instance }} names the suspects."
      - alert: PycroBudgetSpent
        expr: increase(pycro_peer_questions_total{outcome="refused"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Domain {{ $labels.peer }} has spent its {{ $labels.kind }} budget, and its repairs here are refused too."
