# Any option goes here as SCODA_<OPTION>. All pods read it, so relays and processors agree on the settings.
apiVersion: v1
kind: ConfigMap
metadata:
  name: scoda
data:
  SCODA_BROKERS: kafka:9092
  SCODA_NAME: edges
  SCODA_REFINE: auto
  SCODA_LOG_FORMAT: json
  SCODA_METRICS_PORT: "9464"
