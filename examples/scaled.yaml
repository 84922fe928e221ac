# Three pods that keep taking uploads through upgrades and the loss of a node. They need:
# - a PostgreSQL database of their own, with its URL in the entry `uri` of the Secret media-db-app, as CloudNativePG
#   makes it for a Cluster called media-db;
# - a StorageClass that offers ReadWriteMany, such as CephFS or NFS.
apiVersion: stowage.dev/v1alpha1
kind: UploadBucket
metadata:
  name: media
spec:
  replicas: 3
  postgres:
    secretName: media-db-app
    caSecretName: media-db-ca
  storage:
    size: 1Ti
    storageClassName: shared
  pod:
    resources:
      requests: {cpu: 250m, memory: 128Mi}
      limits: {memory: 512Mi}
