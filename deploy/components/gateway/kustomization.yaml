# The HTTP gateway. It needs the Secret earmark-gateway-tokens, with the key tokens.
# List it before the tls component, which patches it.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - gateway.yaml
  - service.yaml
  - disruption-budget.yaml
  - network-policy.yaml
