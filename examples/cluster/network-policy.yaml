# For a namespace that denies by default: its own pods may use the buckets, and the operator and Prometheus may ask
# the pods how they are. Add the namespace of your gateway or Ingress controller to the first rule.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: stowage-uploaders
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: stowage-uploader}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 9000}]
      from:
        - podSelector: {}
    - ports: [{port: 9001}]
      from:
        - namespaceSelector:
            matchExpressions:
              - {key: kubernetes.io/metadata.name, operator: In, values: [stowage-system, monitoring]}
