# Trusts private authorities: mounts the Secret earmark-tls, which holds
# kafka-ca.crt and redis-ca.crt, and any client certificates, at /tls.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

configMapGenerator:
  - name: earmark
    behavior: merge
    literals:
      - EARMARK_KAFKA_CA_FILE=/tls/kafka-ca.crt
      - EARMARK_REDIS_CA_FILE=/tls/redis-ca.crt

patches:
  - path: worker.yaml
  - path: preprocessor.yaml
  # With a target, it does nothing in an overlay that has no gateway.
  - path: gateway.yaml
    target:
      kind: Deployment
      name: earmark-gateway
