# A retry resumes the job. Preemption uses up no retry, and wrong settings (status 2) get none.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: tracksieve-ingest
spec:
  schedule: "0 1 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 3
      podFailurePolicy:
        rules:
          - action: Ignore
            onPodConditions:
              - type: DisruptionTarget
                status: "True"
          - action: FailJob
            onExitCodes:
              operator: In
              values: [2]
      template:
        metadata:
          labels:
            app.kubernetes.io/name: tracksieve
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            seccompProfile:
              type: RuntimeDefault
          containers:
            - name: ingest
              image: tracksieve
              args: [python, jobs/nightly_ingest.py, /etc/tracksieve/tracksieve.toml]
              envFrom:
                - secretRef:
                    name: tracksieve-s3
              resources:
                requests:
                  cpu: 500m
                  memory: 4Gi
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities:
                  drop: [ALL]
              volumeMounts:
                - name: settings
                  mountPath: /etc/tracksieve
                - name: tmp
                  mountPath: /tmp
          volumes:
            - name: settings
              configMap:
                name: tracksieve
            - name: tmp
              emptyDir: {}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: tracksieve-scan
spec:
  schedule: "0 3 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 3
      podFailurePolicy:
        rules:
          - action: Ignore
            onPodConditions:
              - type: DisruptionTarget
                status: "True"
          - action: FailJob
            onExitCodes:
              operator: In
              values: [2]
      template:
        metadata:
          labels:
            app.kubernetes.io/name: tracksieve
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            seccompProfile:
              type: RuntimeDefault
          containers:
            - name: scan
              image: tracksieve
              args: [python, jobs/crawl_scan.py, /etc/tracksieve/tracksieve.toml]
              env:
                # The report's day is read from this, so a retry after midnight keeps to it.
                - name: KUBERNETES_JOB_NAME
                  valueFrom:
                    fieldRef:
                      fieldPath: metadata.labels['batch.kubernetes.io/job-name']
              envFrom:
                - secretRef:
                    name: tracksieve-s3
              resources:
                requests:
                  cpu: 500m
                  memory: 4Gi
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities:
                  drop: [ALL]
              volumeMounts:
                - name: settings
                  mountPath: /etc/tracksieve
                - name: tmp
                  mountPath: /tmp
          volumes:
            - name: settings
              configMap:
                name: tracksieve
            - name: tmp
              emptyDir: {}
