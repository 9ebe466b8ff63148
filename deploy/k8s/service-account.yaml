# Earmark never calls the Kubernetes API, so this account has no role and no token.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: earmark
automountServiceAccountToken: false
