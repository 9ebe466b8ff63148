apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: earmark-worker
spec:
  selector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [earmark-worker, earmark-gateway]}
  endpoints:
    - port: http
      path: /metrics
      interval: 30s
