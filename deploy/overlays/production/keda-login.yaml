# KEDA asks Kafka for the lag itself, here with the workers' login.
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: earmark-kafka
spec:
  env:
    - {parameter: username, name: EARMARK_KAFKA_USERNAME}
  secretTargetRef:
    - {parameter: password, name: earmark-credentials, key: EARMARK_KAFKA_PASSWORD}
    - {parameter: ca, name: earmark-tls, key: kafka-ca.crt}
