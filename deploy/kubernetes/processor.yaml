# One pod runs the job, and the other stands by. Without relays, give it the input topic instead.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: scoda-processor
spec:
  replicas: 2
  minReadySeconds: 30  # So that a pod which refuses its settings does not replace one that works.
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: scoda-stream
      app.kubernetes.io/instance: edges
      app.kubernetes.io/component: processor
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # A Service named scoda would set SCODA_PORT.
      terminationGracePeriodSeconds: 120  # For the last snapshot.
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: *labels}
      volumes:
        - {name: dask-tls, secret: {secretName: scoda-dask-tls, optional: true}}
      containers:
        - name: processor
          image: scoda-stream:0.1.0
          args: [run, --topic, edges-relayed]
          envFrom:
            - configMapRef: {name: scoda}
            # These two exist once shards/dask.yaml is applied.
            - configMapRef: {name: scoda-dask, optional: true}
            - configMapRef: {name: scoda-shards, optional: true}
          volumeMounts:
            - {name: dask-tls, mountPath: /etc/dask-tls, readOnly: true}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          # Not /readyz: a standby never passes it, and a rolling update would wait for ever.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # The default --max-nodes follows the memory limit.
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: scoda-processor
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: scoda-stream
      app.kubernetes.io/instance: edges
      app.kubernetes.io/component: processor
