apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: earmark-worker
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: earmark-worker
  endpoints:
    - port: http
      path: /metrics
      interval: 30s
