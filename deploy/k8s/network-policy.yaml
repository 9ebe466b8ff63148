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
    - ports: # Azure Managed Redis, and its shards
        - {port: 10000}
        - {port: 8500, endPort: 8599}
    - ports: # Kafka, with Amazon MSK's private and public listeners
        - {port: 9092, endPort: 9098}
        - {port: 9194, endPort: 9198}
    - ports: # Schema registries and token servers, AWS's STS among them
        - {port: 443}
        - {port: 8080, endPort: 8081}
        - {port: 8443}
    - to: # The agent of EKS Pod Identity, which gives a pod its AWS credentials
        - ipBlock: {cidr: 169.254.170.23/32}
      ports:
        - {port: 80}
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
    - ports: # Azure Managed Redis, and its shards
        - {port: 10000}
        - {port: 8500, endPort: 8599}
