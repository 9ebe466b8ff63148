apiVersion: apps/v1
kind: Deployment
metadata:
  name: earmark-worker
spec:
  template:
    spec:
      containers:
        - name: worker
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret:
            secretName: earmark-tls
            defaultMode: 288 # 0440
