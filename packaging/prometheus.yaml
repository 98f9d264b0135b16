# Prometheus for one domain. Put alerts.yaml, the domain's ca.crt and a viewer's
# certificate beside this file, and list the API address of every replica.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: pycro
    scheme: https
    tls_config: {ca_file: ca.crt, cert_file: prometheus.pem, key_file: prometheus.pem}
    static_configs:
      - targets: ["192.0.2.1:7402", "192.0.2.2:7402", "192.0.2.3:7402"]
