{{- if eq (toString .Values.enabled) "false" }}
{{- fail "enabled=false works only in a parent chart whose dependency on this one has it as its `condition`" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "stowage.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "stowage.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "stowage.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "stowage.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "stowage.name" . }}
      {{- include "stowage.pod" . | nindent 6 }}
      {{- with .Values.affinity }}
      affinity: {{- toYaml . | nindent 8 }}
      {{- end }}
      containers:
        - name: operator
          {{- include "stowage.container" . | nindent 10 }}
          args:
            - run
            - {{ printf "--log=%s" .Values.logLevel | quote }}
            - --uploader-image={{ include "stowage.uploaderImage" . }}
            - --uploader-pull-policy={{ .Values.uploader.image.pullPolicy | default .Values.image.pullPolicy }}
            {{- range .Values.uploader.imagePullSecrets | default .Values.imagePullSecrets }}
            - --uploader-pull-secret={{ .name }}
            {{- end }}
            {{- if not (or (kindIs "invalid" .Values.uploader.fsGroup) (.Capabilities.APIVersions.Has "security.openshift.io/v1")) }}
            - --uploader-fs-group={{ int64 .Values.uploader.fsGroup }}
            {{- end }}
            {{- range .Values.watchNamespaces }}
            - --namespace={{ . }}
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          ports:
            - {name: admin, containerPort: 9001}
          # A pod that stands by is ready too; otherwise an upgrade would wait for ever for the old leader to go.
          readinessProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 5
            failureThreshold: 6
