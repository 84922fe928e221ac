{{- /* `helm test` makes a bucket, uploads to it from a pod, and deletes it with its volume. */ -}}
{{- $name := printf "test-%s" (include "stowage.name" . | replace "." "-") }}
{{- $namespace := first (append .Values.watchNamespaces .Release.Namespace) }}
apiVersion: stowage.dev/v1alpha1
kind: UploadBucket
metadata:
  name: {{ $name }}
  namespace: {{ quote $namespace }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  storage: {size: 1Gi, reclaimPolicy: Delete}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}-upload
  namespace: {{ quote $namespace }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-weight: "1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  {{- include "stowage.pod" . | nindent 2 }}
  containers:
    - name: upload
      {{- include "stowage.container" . | nindent 6 }}
      args: [check]
      envFrom:
        - secretRef: {name: {{ $name }}-credentials}
