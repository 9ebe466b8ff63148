# The base. docs/deploying.md says what an overlay has to supply.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

labels:
  - pairs:
      app.kubernetes.io/part-of: earmark
    includeTemplates: true

resources:
  - service-account.yaml
  - worker.yaml
  - disruption-budget.yaml
  - service.yaml
  - preprocessor.yaml
  - network-policy.yaml

# Its name carries a hash of its content, so a changed setting rolls the workers.
configMapGenerator:
  - name: earmark
    envs:
      - settings.env

images:
  - name: earmark
    newTag: dev
