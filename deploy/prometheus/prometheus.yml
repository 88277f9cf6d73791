# The alerts and the dashboard rely on these three job names, and on `scoda_job`, which is the job's --name.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: scoda-processor
    static_configs:
      - targets: ["processor-1:9464", "processor-2:9464"]
        labels: {scoda_job: demo}
    # Found by name, so that it does not count as down when Compose runs without the profile `shards`.
    dns_sd_configs:
      - {names: [processor-sharded], type: A, port: 9464}
    relabel_configs:
      - {source_labels: [__meta_dns_name], regex: .+, target_label: scoda_job, replacement: demo-sharded}
  - job_name: scoda-relay
    static_configs:
      - targets: ["relay:9464"]
        labels: {scoda_job: demo}
  - job_name: scoda-serve
    static_configs:
      - targets: ["serve:8080"]
        labels: {scoda_job: demo}
