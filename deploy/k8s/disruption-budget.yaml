apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: earmark-worker
spec:
  maxUnavailable: 1
  # A stopped market can make every worker unready; that must not block node drains.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: earmark-worker
