# Each alert is quiet at first, and then fires.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="pycro",instance="r1"}', values: 1 0x5}
      - {series: 'up{job="other",instance="x"}', values: 0x6}
    alert_rule_test:
      - {alertname: PycroReplicaDown, eval_time: 1m}
      - alertname: PycroReplicaDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, job: pycro, instance: r1}
            exp_annotations: {summary: "r1 cannot be scraped. If it refuses to run, its log says why."}
  - interval: 1m
    input_series:
      - {series: 'pycro_raft_has_leader{instance="r1"}', values: 1 0x5}
    alert_rule_test:
      - {alertname: PycroNoLeader, eval_time: 1m}
      - alertname: PycroNoLeader
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: r1}
            exp_annotations: {summary: "r1 knows no leader. Without one, flows keep forwarding but are not rerouted."}
  - interval: 1m
    input_series:
      - {series: 'pycro_raft_leader{instance="r1"}', values: 0 0 1x4}
      - {series: 'pycro_serving{instance="r1"}', values: 0x6}
    alert_rule_test:
      - {alertname: PycroLeaderNotServing, eval_time: 1m}
      - alertname: PycroLeaderNotServing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, instance: r1}
            exp_annotations: {summary: "r1 leads but takes no requests."}
  - interval: 1m
    input_series:
      - {series: 'pycro_replica_problem{instance="r3",cause="storage"}', values: _ 1x5}
    alert_rule_test:
      - {alertname: PycroReplicaProblem, eval_time: 1m}
      - alertname: PycroReplicaProblem
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: r3, cause: storage}
            exp_annotations: {summary: "r3 has a problem: storage. pycro status --local tells more."}
  - interval: 1m
    input_series:
      - {series: 'pycro_replica_problem{instance="r3",cause="diverged"}', values: _ _ 1x4}
      - {series: 'pycro_replica_problem{instance="r2",cause="behind"}', values: 1x6}
    alert_rule_test:
      - {alertname: PycroStatesDiffer, eval_time: 1m}
      - alertname: PycroStatesDiffer
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: r3, cause: diverged}
            exp_annotations: {summary: "The state of r3 differs from another replica's: diverged."}
  - interval: 1m
    input_series:
      - {series: 'pycro_raft_member_problem{instance="r1",member="r3",cause="history"}', values: _ 1x5}
    alert_rule_test:
      - {alertname: PycroMemberProblem, eval_time: 1m}
      - alertname: PycroMemberProblem
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, member: r3, cause: history}
            exp_annotations: {summary: "The leader r1 sees a problem on r3: history."}
  - interval: 1m
    input_series:
      - {series: 'pycro_raft_member_reachable{instance="r1",member="r3"}', values: 1 0x5}
    alert_rule_test:
      - {alertname: PycroMemberUnreachable, eval_time: 1m}
      - alertname: PycroMemberUnreachable
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, member: r3}
            exp_annotations: {summary: "r3 does not answer r1. One more failure may cost the quorum."}
  - interval: 1m
    input_series:
      - {series: 'pycro_raft_commit_index{instance="r1"}', values: 10+100x6}
      - {series: 'pycro_raft_member_index{instance="r1",member="r2"}', values: 9+100x6}
      - {series: 'pycro_raft_member_index{instance="r1",member="r3"}', values: 10x6}
      - {series: 'pycro_raft_member_reachable{instance="r1",member="r2"}', values: 1x6}
      - {series: 'pycro_raft_member_reachable{instance="r1",member="r3"}', values: 1x6}
    alert_rule_test:
      - {alertname: PycroMemberBehind, eval_time: 1m}
      - alertname: PycroMemberBehind
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, member: r3}
            exp_annotations: {summary: "r3 answers r1, but lacks entries from over a minute ago."}
  - interval: 1m
    input_series:
      - {series: 'pycro_raft_term{instance="r1"}', values: 2+1x9}
    alert_rule_test:
      - {alertname: PycroFrequentElections, eval_time: 3m}
      - alertname: PycroFrequentElections
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1}
            exp_annotations: {summary: "r1 has seen more than five elections in 15 minutes."}
  - interval: 1m
    input_series:
      - {series: 'pycro_api_request_duration_seconds_count{instance="r1",route="GET /v1/flows",status="429"}', values: 0+60x12}
      - {series: 'pycro_api_request_duration_seconds_count{instance="r2",route="GET /v1/flows",status="200"}', values: 0+60x12}
    alert_rule_test:
      - {alertname: PycroRequestsRefused, eval_time: 3m}
      - alertname: PycroRequestsRefused
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, status: "429"}
            exp_annotations: {summary: "r1 keeps refusing requests, for load or for a configured limit."}
  - interval: 1m
    input_series:
      - {series: 'pycro_certificate_expiry_timestamp_seconds{instance="r1",role="peer"}', values: 2592120x6}
    alert_rule_test:
      - {alertname: PycroCertificateExpiring, eval_time: 1m}
      - alertname: PycroCertificateExpiring
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1, role: peer}
            exp_annotations: {summary: "The peer certificate of r1 expires within 30 days."}
  - interval: 1m
    input_series:
      - {series: 'pycro_flows{status="down"}', values: 0 2x5}
      - {series: 'pycro_flows{status="up"}', values: 9x6}
    alert_rule_test:
      - {alertname: PycroFlowsDown, eval_time: 1m}
      - alertname: PycroFlowsDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, status: down}
            exp_annotations: {summary: "2 flows have no path. pycro flow list --status down names them."}
  - interval: 1m
    input_series:
      - {series: pycro_mesh_problems, values: 0 1x15}
    alert_rule_test:
      - {alertname: PycroMeshIncomplete, eval_time: 5m}
      - alertname: PycroMeshIncomplete
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A mesh lacks sites or flows. pycro mesh list says why."}
  - interval: 1m
    input_series:
      - {series: 'pycro_switches{instance="r1"}', values: 5x6}
      - {series: 'pycro_switches_connected{instance="r1"}', values: 5 3x5}
    alert_rule_test:
      - {alertname: PycroSwitchesDisconnected, eval_time: 1m}
      - alertname: PycroSwitchesDisconnected
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1}
            exp_annotations: {summary: "2 switches are not under control. pycro status says why."}
  - interval: 1m
    input_series:
      - {series: 'pycro_peer_connected{peer="beta"}', values: 1 0x5}
    alert_rule_test:
      - {alertname: PycroPeerDisconnected, eval_time: 1m}
      - alertname: PycroPeerDisconnected
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, peer: beta}
            exp_annotations: {summary: "Domain beta is not connected. pycro status says why."}
  - interval: 1m
    input_series:
      - {series: 'pycro_pool_level{pool="paillier"}', values: 1x20}
      - {series: 'pycro_pool_capacity{pool="paillier"}', values: 100x20}
    alert_rule_test:
      - {alertname: PycroPoolEmpty, eval_time: 5m}
      - alertname: PycroPoolEmpty
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: info, pool: paillier}
            exp_annotations: {summary: "The paillier pool stays nearly empty, so trees are slower."}
  - interval: 1m
    input_series:
      - {series: 'pycro_network_faults{instance="r1"}', values: 0 2x5}
    alert_rule_test:
      - {alertname: PycroNetworkFaults, eval_time: 1m}
      - alertname: PycroNetworkFaults
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: r1}
            exp_annotations: {summary: "The network has 2 faults, such as a miscabled port. pycro status names them."}
  - interval: 1m
    input_series:
      - {series: 'pycro_flow_backups{backup="missing"}', values: 3x9}
    alert_rule_test:
      - {alertname: PycroFlowsUnprotected, eval_time: 4m}
      - alertname: PycroFlowsUnprotected
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, backup: missing}
            exp_annotations: {summary: "3 flows ask for a backup and have none."}
  - interval: 1m
    input_series:
      - {series: 'pycro_flow_returns{status="down"}', values: 0 0 2x5}
      - {series: 'pycro_flow_returns{status="unknown"}', values: 1x7}
    alert_rule_test:
      - {alertname: PycroReturnFlowsDown, eval_time: 2m}
      - alertname: PycroReturnFlowsDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, status: down}
            exp_annotations: {summary: "2 flows in both directions have no way back. pycro events --kind return names them."}
  - interval: 1m
    input_series:
      - {series: 'pycro_failed_checks_total{instance="r1"}', values: 0 0 1x5}
      - {series: 'pycro_events_total{kind="flow_at_risk"}', values: 0 0 1x5}
      - {series: 'pycro_peer_questions_total{peer="beta", kind="quote", outcome="answered"}', values: 0+5x7}
      - {series: 'pycro_peer_questions_total{peer="beta", kind="quote", outcome="refused"}', values: 0 0 2x5}
    alert_rule_test:
      - {alertname: PycroBookingAtRisk, eval_time: 1m}
      - alertname: PycroBookingAtRisk
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, kind: flow_at_risk}
            exp_annotations: {summary: "A booking cannot leave a drained path. pycro flow list --faults names those that are still at risk."}
      - {alertname: PycroCheckFailed, eval_time: 1m}
      - {alertname: PycroBudgetSpent, eval_time: 1m}
      - alertname: PycroCheckFailed
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: r1}
            exp_annotations: {summary: "A domain has cheated in a computation, or is faulty. pycro status --local on r1 names the suspects."}
      - alertname: PycroBudgetSpent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, peer: beta, kind: quote, outcome: refused}
            exp_annotations: {summary: "Domain beta has spent its quote budget, and its repairs here are refused too."}
  - interval: 1m
    input_series:
      - {series: 'pycro_switch_up{switch="core"}', values: 1 0x5}
      - {series: 'pycro_switch_up{switch="old"}', values: 0x6}
      - {series: 'pycro_switch_drained{switch="old"}', values: 1x6}
      - {series: 'pycro_link_up{switch="gw", interlink="to-beta"}', values: 1 0x5}
      - {series: 'pycro_link_up{switch="gw", neighbor="old"}', values: 0x6}
      - {series: 'pycro_link_drained{switch="gw", neighbor="old"}', values: 1x6}
    alert_rule_test:
      - {alertname: PycroSwitchDown, eval_time: 1m}
      - {alertname: PycroLinkDown, eval_time: 1m}
      - alertname: PycroSwitchDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, switch: core}
            exp_annotations: {summary: "Switch core is not under control, and is not drained."}
      - alertname: PycroLinkDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, switch: gw, interlink: to-beta}
            exp_annotations: {summary: "The link from gw to to-beta is down, and is not drained."}
  - interval: 1m
    input_series:
      - {series: 'pycro_link_capacity_bytes_per_second{switch="a", neighbor="b"}', values: 100x30}
      - {series: 'pycro_link_reserved_bytes_per_second{switch="a", neighbor="b"}', values: 90x9 95x20}
      - {series: 'pycro_link_capacity_bytes_per_second{switch="b", neighbor="a"}', values: 100x30}
      - {series: 'pycro_link_sent_bytes_total{switch="b", neighbor="a"}', values: 0+6000x30}
    alert_rule_test:
      - {alertname: PycroLinkNearlyFull, eval_time: 10m}
      - alertname: PycroLinkNearlyFull
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, switch: a, neighbor: b}
            exp_annotations: {summary: "The link from a to b is 95% reserved or loaded."}
          - exp_labels: {severity: warning, switch: b, neighbor: a}
            exp_annotations: {summary: "The link from b to a is 100% reserved or loaded."}
  - interval: 1m
    input_series:
      - {series: 'pycro_bgp_session_up{neighbor="198.51.100.7", speaker="r1"}', values: 1x10}
      - {series: 'pycro_bgp_session_up{neighbor="198.51.100.7", speaker="r2"}', values: 0x10}
    alert_rule_test:
      - {alertname: PycroBGPSessionDown, eval_time: 2m}
      - alertname: PycroBGPSessionDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, neighbor: 198.51.100.7, speaker: r2}
            exp_annotations: {summary: "Router 198.51.100.7 has no session with replica r2. pycro status says why."}
