apiVersion: v1
kind: Service
metadata:
  name: earmark-gateway
  labels:
    app.kubernetes.io/name: earmark-gateway
spec:
  selector:
    app.kubernetes.io/name: earmark-gateway
  ports:
    - name: http
      port: 8391
      targetPort: http
