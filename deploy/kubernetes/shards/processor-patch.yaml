# For `kubectl patch deployment scoda-processor --patch-file`: has the processor use the cluster of dask.yaml.
spec:
  template:
    spec:
      volumes:
        - {name: dask-tls, secret: {secretName: scoda-dask-tls}}
      containers:
        - name: processor
          env:
            - {name: SCODA_SHARDS, value: "4"}
            - {name: SCODA_SCHEDULER, value: "tls://scoda-dask-scheduler:8786"}
          envFrom:
            - configMapRef: {name: scoda}
            - configMapRef: {name: scoda-dask}
          volumeMounts:
            - {name: dask-tls, mountPath: /etc/dask-tls, readOnly: true}
