# For scraping only: arrivals come through Kafka or the gateway.
apiVersion: v1
kind: Service
metadata:
  name: earmark-worker
  labels:
    app.kubernetes.io/name: earmark-worker
spec:
  clusterIP: None
  # A stopped market fails readiness, just when its metrics matter most.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: earmark-worker
  ports:
    - name: http
      port: 8080
      targetPort: http
