{{- /* A template and not in crds/, which Helm never upgrades. Removing it would delete every UploadBucket. */ -}}
{{- if .Values.crds.install }}
{{- $crd := .Files.Get "files/uploadbucket.yaml" | fromYaml }}
{{- $keep := dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Delete=false,Prune=false" }}
{{- $_ := set $crd.metadata "annotations" $keep }}
{{- toYaml $crd }}
{{- end }}
