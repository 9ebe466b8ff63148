apiVersion: apps/v1
kind: Deployment
metadata:
  name: earmark-worker
  labels:
    app.kubernetes.io/name: earmark-worker
spec:
  replicas: 3
  # Each start and stop rebalances the group; let one settle before the next.
  minReadySeconds: 10
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: earmark-worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: earmark-worker
    spec:
      serviceAccountName: earmark
      # Service links would add variables named EARMARK_*, which are read as flags.
      enableServiceLinks: false
      # The drain, then leaving the group and sending the last telemetry.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: earmark-worker
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: earmark-worker
      containers:
        - name: worker
          image: earmark
          command: [worker]
          args:
            - --http-addr=:8080
            - --drain-timeout=20s
          envFrom:
            - configMapRef:
                name: earmark
            - secretRef:
                name: earmark-credentials
                optional: true
          env:
            # Past its request the Go runtime collects harder, well before the limit kills it.
            - name: GOMEMLIMIT
              valueFrom:
                resourceFieldRef:
                  resource: requests.memory
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 5
            timeoutSeconds: 3
          # No CPU limit: a worker throttled during its turn holds up the whole market.
          resources:
            requests:
              cpu: 500m
              memory: 512Mi
            limits:
              memory: 1Gi
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
