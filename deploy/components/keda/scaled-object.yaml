apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: earmark-worker
spec:
  scaleTargetRef:
    name: earmark-worker
  minReplicaCount: 2
  maxReplicaCount: 6
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # Each change of size is a rebalance.
        scaleDown:
          stabilizationWindowSeconds: 600
          policies:
            - type: Pods
              value: 1
              periodSeconds: 120
  triggers:
    - type: kafka
      metadata:
        # KEDA reads these from the worker's environment. It runs in another
        # namespace, so the brokers' names must be fully qualified.
        bootstrapServersFromEnv: EARMARK_KAFKA_BROKERS
        consumerGroupFromEnv: EARMARK_GROUP
        topicFromEnv: EARMARK_ARRIVALS_TOPIC
        lagThreshold: "50000"
        offsetResetPolicy: earliest
        # More workers do nothing for a partition that a stopped market blocks.
        excludePersistentLag: "true"
