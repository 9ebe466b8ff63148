apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: earmark-gateway
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: earmark-gateway
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels:
              earmark-caller: "true"
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: http
  egress:
    - ports: # DNS
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    - ports: # Kafka, with Amazon MSK's private and public listeners
        - {port: 9092, endPort: 9098}
        - {port: 9194, endPort: 9198}
    - ports: # Token servers, AWS's STS among them
        - {port: 443}
        - {port: 8080}
        - {port: 8443}
    - to: # The agent of EKS Pod Identity, which gives a pod its AWS credentials
        - ipBlock: {cidr: 169.254.170.23/32}
      ports:
        - {port: 80}
    - ports: # OTLP
        - {port: 4317, endPort: 4318}
