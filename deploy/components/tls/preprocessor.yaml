apiVersion: batch/v1
kind: CronJob
metadata:
  name: earmark-preprocessor
spec:
  jobTemplate:
    spec:
      template:
        spec:
          containers:
            - name: preprocessor
              volumeMounts:
                - {name: tls, mountPath: /tls, readOnly: true}
          volumes:
            - name: tls
              secret:
                secretName: earmark-tls
                defaultMode: 288 # 0440
