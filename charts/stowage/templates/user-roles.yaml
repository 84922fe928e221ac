{{- if .Values.rbac.aggregate }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "stowage.clusterName" . }}:view
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [stowage.dev]
    resources: [uploadbuckets, uploadbuckets/scale, uploadbuckets/status]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "stowage.clusterName" . }}:edit
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
    rbac.authorization.k8s.io/aggregate-to-admin: "true"
rules:
  # Not the status, which records what the operator has accepted.
  - apiGroups: [stowage.dev]
    resources: [uploadbuckets, uploadbuckets/scale]
    verbs: [create, update, patch, delete, deletecollection]
{{- end }}
