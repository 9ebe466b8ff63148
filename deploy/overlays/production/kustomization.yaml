# An example to copy: managed Kafka and Redis, with every optional part.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: earmark

resources:
  - ../../k8s
  - keda-login.yaml

components:
  - ../../components/gateway
  - ../../components/tls
  - ../../components/keda
  - ../../components/service-monitor
  - ../../components/alerts
  - ../../components/dashboard

configMapGenerator:
  - name: earmark
    behavior: merge
    literals:
      - EARMARK_KAFKA_BROKERS=kafka.example.com:9093
      - EARMARK_KAFKA_SASL=scram-sha-512
      - EARMARK_KAFKA_USERNAME=earmark
      - EARMARK_REDIS_URL=rediss://redis.example.com:6380
      - EARMARK_REDIS_USERNAME=earmark
      - EARMARK_REDIS_REPLICAS=1
      - EARMARK_TIME_ZONE=Europe/Berlin

patches:
  - target:
      kind: ScaledObject
    patch: |
      - op: add
        path: /spec/triggers/0/authenticationRef
        value: {name: earmark-kafka}
      - op: add
        path: /spec/triggers/0/metadata/sasl
        value: scram_sha512
      - op: add
        path: /spec/triggers/0/metadata/tls
        value: enable
