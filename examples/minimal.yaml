# A private bucket of 10Gi. Its key and endpoints are in the Secret uploads-credentials.
apiVersion: stowage.dev/v1alpha1
kind: UploadBucket
metadata: {name: uploads}
