# Scales the workers on consumer lag. Needs KEDA.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - scaled-object.yaml

# Otherwise every apply would reset the count that KEDA chose.
patches:
  - target:
      kind: Deployment
      name: earmark-worker
    patch: |
      - op: remove
        path: /spec/replicas
