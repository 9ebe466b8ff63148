# Earmark with a Kafka, a Redis and a tiny market of its own. Their data goes with their pods.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: earmark-dev

resources:
  - namespace.yaml
  - ../../k8s
  - kafka.yaml
  - redis.yaml

replicas:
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
