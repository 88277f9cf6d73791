# A Dask cluster for the job's shards. docs/deploying.md has the commands.
apiVersion: v1
kind: ConfigMap
metadata:
  name: scoda-dask
data:
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /etc/dask-tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /etc/dask-tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /etc/dask-tls/tls.key
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /etc/dask-tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /etc/dask-tls/tls.key
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /etc/dask-tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /etc/dask-tls/tls.key
---
# It only places the shards. No edge passes through it.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: scoda-dask-scheduler
spec:
  replicas: 1
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: scoda-stream
      app.kubernetes.io/instance: edges
      app.kubernetes.io/component: dask-scheduler
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: dask-tls, secret: {secretName: scoda-dask-tls}}
      containers:
        - name: dask-scheduler
          image: scoda-stream:0.1.0
          command: [dask, scheduler]
          args: [--host, 0.0.0.0, --port, "8786", --protocol, tls, --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          envFrom:
            - configMapRef: {name: scoda-dask}
          volumeMounts:
            - {name: dask-tls, mountPath: /etc/dask-tls, readOnly: true}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
---
# One for each of the shards that scoda-shards asks for.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: scoda-dask-worker
spec:
  replicas: 4
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: scoda-stream
      app.kubernetes.io/instance: edges
      app.kubernetes.io/component: dask-worker
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: dask-tls, secret: {secretName: scoda-dask-tls}}
      containers:
        - name: dask-worker
          image: scoda-stream:0.1.0
          command: [dask, worker]
          args: ["tls://scoda-dask-scheduler:8786", --nthreads, "1", --no-nanny, --memory-limit, "0", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          envFrom:
            - configMapRef: {name: scoda-dask}
          volumeMounts:
            - {name: dask-tls, mountPath: /etc/dask-tls, readOnly: true}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: scoda-dask-scheduler
spec:
  selector:
    app.kubernetes.io/name: scoda-stream
    app.kubernetes.io/instance: edges
    app.kubernetes.io/component: dask-scheduler
  ports:
    - {name: dask, port: 8786}
---
# Processors that start while this exists use the cluster.
apiVersion: v1
kind: ConfigMap
metadata:
  name: scoda-shards
data:
  SCODA_SHARDS: "4"
  SCODA_SCHEDULER: tls://scoda-dask-scheduler:8786
---
# Whoever reaches Dask with its credentials can run code on it, so only this job's pods may reach it at all.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: scoda-dask
spec:
  podSelector:
    matchLabels: &job
      app.kubernetes.io/name: scoda-stream
      app.kubernetes.io/instance: edges
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [dask-scheduler, dask-worker]}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: *job
            matchExpressions:
              - {key: app.kubernetes.io/component, operator: In, values: [processor, dask-scheduler, dask-worker]}
