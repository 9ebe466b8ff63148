# A Grafana dashboard, labelled for Grafana's sidecar to load.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

configMapGenerator:
  - name: earmark-dashboard
    files:
      - earmark.json
    options:
      disableNameSuffixHash: true
      labels:
        grafana_dashboard: "1"
