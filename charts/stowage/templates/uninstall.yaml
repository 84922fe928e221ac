{{- /* After uninstalling, removes the operator's finalizers, so that no deletion waits for an operator that is gone. */ -}}
{{- define "stowage.uninstallHook" -}}
labels: {{- include "stowage.labels" . | nindent 2 }}
annotations:
  helm.sh/hook: post-delete
  helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end }}
{{- $name := printf "%s-uninstall" (include "stowage.name" .) }}
{{- $clusterName := printf "%s:uninstall" (include "stowage.clusterName" .) }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  {{- include "stowage.uninstallHook" . | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $clusterName }}
  {{- include "stowage.uninstallHook" . | nindent 2 }}
rules:
  - {apiGroups: [stowage.dev], resources: [uploadbuckets], verbs: [list, patch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $clusterName }}
  {{- include "stowage.uninstallHook" . | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ quote $clusterName }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }}}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  {{- include "stowage.uninstallHook" . | nindent 2 }}
    helm.sh/hook-weight: "1"
spec:
  activeDeadlineSeconds: 90
  template:
    spec:
      restartPolicy: OnFailure
      serviceAccountName: {{ $name }}
      {{- include "stowage.pod" . | nindent 6 }}
      containers:
        - name: release
          {{- include "stowage.container" . | nindent 10 }}
          args:
            - release
            {{- range .Values.watchNamespaces }}
            - --namespace={{ . }}
            {{- end }}
