# Alert rules. Needs the Prometheus Operator; without it, use the spec as a rule file.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - rules.yaml
