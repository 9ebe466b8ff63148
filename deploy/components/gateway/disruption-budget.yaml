apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: earmark-gateway
spec:
  maxUnavailable: 1
  # An outage of Kafka makes every gateway unready; that must not block node drains.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: earmark-gateway
