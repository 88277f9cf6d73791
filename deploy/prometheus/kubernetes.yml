# For a Prometheus inside the cluster: finds the pods of deploy/kubernetes, and labels them as prometheus.yml does.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: scoda
    kubernetes_sd_configs:
      - role: pod
    relabel_configs:
      - source_labels: [__meta_kubernetes_pod_label_app_kubernetes_io_name, __meta_kubernetes_pod_container_port_name]
        regex: scoda-stream;http
        action: keep
      - source_labels: [__meta_kubernetes_pod_phase]
        regex: Succeeded|Failed
        action: drop
      - source_labels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]
        target_label: job
        replacement: scoda-$1
      - source_labels: [__meta_kubernetes_pod_label_app_kubernetes_io_instance]
        target_label: scoda_job
      - source_labels: [__meta_kubernetes_pod_name]
        target_label: instance
