{{- $name := include "stowage.name" . }}
{{- $clusterName := include "stowage.clusterName" . }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "stowage.labels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}-election
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "stowage.labels" . | nindent 4 }}
rules:
  # Creating cannot be limited by name.
  - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [stowage-operator], verbs: [get, update]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}-election
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "stowage.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}-election}
subjects: {{- include "stowage.subject" . | nindent 2 }}
---
# Cluster-wide in either mode: a namespace that is being deleted loses its RoleBindings, and would then wait for ever
# on a finalizer that the operator could no longer remove.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $clusterName }}:resources
  labels: {{- include "stowage.labels" . | nindent 4 }}
rules:
  # Patching is for the finalizer. The spec is never written.
  - {apiGroups: [stowage.dev], resources: [uploadbuckets], verbs: [get, list, watch, patch]}
  # To see whether a deleted resource's namespace is going too.
  - apiGroups: [""]
    resources: [namespaces]
    verbs: [get]
    {{- with .Values.watchNamespaces }}
    resourceNames: {{ toJson . }}
    {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $clusterName }}:resources
  labels: {{- include "stowage.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: "{{ $clusterName }}:resources"}
subjects: {{- include "stowage.subject" . | nindent 2 }}
{{- range $namespace := .Values.watchNamespaces | default (list "") }}
{{- $kind := ternary "ClusterRole" "Role" (empty $namespace) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ $clusterName }}:children
  {{- with $namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "stowage.labels" $ | nindent 4 }}
rules:
  - {apiGroups: [stowage.dev], resources: [uploadbuckets/status], verbs: [update]}
  # Its own Secrets are written, and deleted with their keys. Users' are read by name and watched as metadata only.
  - {apiGroups: [""], resources: [secrets], verbs: [get, list, watch, create, update, delete]}
  # Patched to grow and to record master keys. Deleted under reclaimPolicy Delete, or if misdescribed and never bound.
  - {apiGroups: [""], resources: [persistentvolumeclaims], verbs: [get, list, watch, create, patch, delete]}
  # Annotated so that a changed Secret is mounted at once. Deleted when a rolling update would wait on them for ever.
  # Created as a dry run before a template changes, and to try a new database. A StatefulSet can create any pod anyway.
  - {apiGroups: [""], resources: [pods], verbs: [list, watch, create, patch, delete]}
  # These are never deleted. But where owner references are policed, adopting one that was orphaned takes that right.
  - {apiGroups: [""], resources: [services], verbs: [get, list, watch, create, update, delete]}
  - {apiGroups: [apps], resources: [statefulsets], verbs: [get, list, watch, create, update, delete]}
  # One for each bucket with a transit key, to log in to the KMS as. It is given no rights.
  - {apiGroups: [""], resources: [serviceaccounts], verbs: [get, create]}
  # These come and go with the spec.
  - {apiGroups: [networking.k8s.io], resources: [ingresses], verbs: [get, list, watch, create, update, delete]}
  - {apiGroups: [gateway.networking.k8s.io], resources: [httproutes], verbs: [get, create, update, delete]}
  - {apiGroups: [policy], resources: [poddisruptionbudgets], verbs: [get, list, watch, create, update, delete]}
  # Listed for a pod that does not start or a claim that does not bind: only their Events say why.
  - {apiGroups: [""], resources: [events], verbs: [list, create]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ $clusterName }}:children
  {{- with $namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "stowage.labels" $ | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: "{{ $clusterName }}:children"}
subjects: {{- include "stowage.subject" $ | nindent 2 }}
{{- end }}
