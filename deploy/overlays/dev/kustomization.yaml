# Earmark with a Kafka, a Redis and a tiny market of its own. Their data goes with their pods.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: earmark-dev

resources:
  - namespace.yaml
  - ../../k8s
  - kafka.yaml
  - redis.yaml

components:
  - ../../components/gateway

secretGenerator:
  - name: earmark-gateway-tokens
    literals:
      - tokens=dev

replicas:
  - name: earmark-gateway
    count: 1
  - name: earmark-worker
    count: 1

configMapGenerator:
  - name: earmark
    behavior: merge
    literals:
      - EARMARK_CREATE_TOPICS=true
  - name: earmark-inputs
    files:
      - inputs/resources.csv
      - inputs/forecast.csv
