# As a subchart it also takes `enabled`, for the parent's `condition: stowage.enabled`. It reads nothing in `global`.

# The image with both binaries. None is published: build and push your own (see docs/start.md).
image:
  repository: stowage
  # Empty: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
# Secrets in the release's namespace, as [{name: ...}].
imagePullSecrets: []

# The pods that the operator starts for buckets.
uploader:
  # Each field left empty is taken from `image`. A change restarts every bucket's pods.
  image:
    repository: ""
    tag: ""
    pullPolicy: ""
  # Secrets that must exist in each bucket's namespace. Empty: the names in `imagePullSecrets`.
  imagePullSecrets: []
  # The group that owns the volumes. null leaves it to the cluster, as is done by itself on OpenShift.
  fsGroup: 65532

# The namespaces to act in, which must exist. Empty: all.
watchNamespaces: []

# The operator's pods. One leads and the others stand by.
replicas: 1
logLevel: info
resources:
  requests:
    cpu: 10m
    memory: 32Mi
  limits:
    memory: 256Mi
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
podLabels: {}
podAnnotations: {}

crds:
  # Installs and upgrades the CRD. Uninstalling never removes it. Turn this off for a second release.
  install: true

rbac:
  # Lets the built-in view, edit and admin roles read or change UploadBuckets.
  aggregate: true

monitoring:
  # For the Prometheus operator: scrapes the operator and all uploaders.
  podMonitor:
    enabled: false
    labels: {}
  # For the Prometheus operator: a PrometheusRule.
  alerts:
    enabled: false
    labels: {}
  # For Grafana's sidecar: a ConfigMap with a dashboard.
  dashboard:
    enabled: false
    labels:
      grafana_dashboard: "1"
