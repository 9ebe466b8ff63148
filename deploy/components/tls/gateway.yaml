apiVersion: apps/v1
kind: Deployment
metadata:
  name: earmark-gateway
spec:
  template:
    spec:
      containers:
        - name: gateway
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret:
            secretName: earmark-tls
            defaultMode: 288 # 0440
