# Prometheus alert rules, for agents that are scraped as the job `hcte`.
groups:
  - name: hcte
    rules:
      - alert: HcteAgentDown
        expr: up{job="hcte"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The agent on {{ $labels.instance }} does not answer."
      - alert: HcteNotSteering
        expr: hcte_settled == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} leaves all traffic to the IGP. `hcte agent status` says why."
      - alert: HcteKeepsFallingBack
        expr: increase(hcte_fallbacks_total[15m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps falling back to the IGP. Its log gives each cause."
      - alert: HcteDetourLosesTraffic
        expr: increase(hcte_lossy_detours_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A detour lost traffic at {{ $labels.instance }}. `hcte agent status` says on which link."
      - alert: HcteWarns
        expr: hcte_warnings > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "`hcte agent status` on {{ $labels.instance }} has a warning."
      - alert: HcteRejectsDatagrams
        expr: rate(hcte_rejected_datagrams_total{reason=~"key|version|stranger|malformed"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops datagrams on {{ $labels.interface }}: {{ $labels.reason }}."
      - alert: HcteLinkStaysFull
        expr: avg_over_time(hcte_link_utilization[5m]) > 0.99
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.interface }} of {{ $labels.instance }} is full, and no detour relieves it."
