# Needs a Secret named scoda-serve, whose `token` clients send as a bearer token.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: scoda-serve
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: scoda-stream
      app.kubernetes.io/instance: edges
      app.kubernetes.io/component: serve
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # A Service named scoda would set SCODA_PORT.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: *labels}
      containers:
        - name: serve
          image: scoda-stream:0.1.0
          args: [serve, --port, "8080"]
          envFrom:
            - configMapRef: {name: scoda}
          env:
            - name: SCODA_TOKEN
              valueFrom:
                secretKeyRef: {name: scoda-serve, key: token}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: scoda-serve
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: scoda-stream
      app.kubernetes.io/instance: edges
      app.kubernetes.io/component: serve
---
apiVersion: v1
kind: Service
metadata:
  name: scoda-serve
spec:
  selector:
    app.kubernetes.io/name: scoda-stream
    app.kubernetes.io/instance: edges
    app.kubernetes.io/component: serve
  ports:
    - {name: http, port: 80, targetPort: http}
