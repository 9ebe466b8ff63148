apiVersion: v1
kind: Namespace
metadata:
  name: earmark-dev
  labels:
    pod-security.kubernetes.io/enforce: restricted
