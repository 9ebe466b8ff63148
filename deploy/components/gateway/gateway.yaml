apiVersion: apps/v1
kind: Deployment
metadata:
  name: earmark-gateway
  labels:
    app.kubernetes.io/name: earmark-gateway
    app.kubernetes.io/part-of: earmark
spec:
  replicas: 2
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: earmark-gateway
  template:
    metadata:
      labels:
        app.kubernetes.io/name: earmark-gateway
        app.kubernetes.io/part-of: earmark
    spec:
      serviceAccountName: earmark
      # Service links would add variables named EARMARK_*, which are read as flags.
      enableServiceLinks: false
      # The pause below, the drain, and sending the last telemetry.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: earmark-gateway
      containers:
        - name: gateway
          image: earmark:dev
          command: [gateway]
          args:
            - --listen=:8391
            - --token-file=/tokens/tokens
            - --drain-timeout=20s
          envFrom:
            - configMapRef:
                name: earmark
            # A Kafka login of its own: it must not write decisions, and needs no Redis.
            - secretRef:
                name: earmark-gateway-credentials
                optional: true
          env:
            - name: GOMEMLIMIT
              valueFrom:
                resourceFieldRef:
                  resource: requests.memory
          ports:
            - name: http
              containerPort: 8391
          volumeMounts:
            # With no subPath, so that a changed Secret reaches the running pod.
            - {name: tokens, mountPath: /tokens, readOnly: true}
          lifecycle:
            # Callers go on coming until every node has heard that the pod is leaving.
            preStop:
              sleep: {seconds: 5}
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
            periodSeconds: 2
            timeoutSeconds: 2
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
      volumes:
        - name: tokens
          secret:
            secretName: earmark-gateway-tokens
            defaultMode: 288 # 0440
