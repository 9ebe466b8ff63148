# Managed servers live outside the cluster, so egress is limited by port.
# Narrow it with `to:` in an overlay once their addresses are known.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: earmark-worker
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: earmark-worker
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: http
  egress:
    - ports: # DNS
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    - ports: # Redis and Sentinel
        - {port: 6379, endPort: 6380}
        - {port: 26379}
    - ports: # Kafka
        - {port: 9092, endPort: 9096}
    - ports: # OTLP
        - {port: 4317, endPort: 4318}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: earmark-preprocessor
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: earmark-preprocessor
  policyTypes: [Ingress, Egress]
  egress:
    - ports: # DNS
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    - ports: # Redis and Sentinel
        - {port: 6379, endPort: 6380}
        - {port: 26379}
