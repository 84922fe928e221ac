# Images that anyone may read at https://assets.example.com/KEY. Uploading and listing need a key.
apiVersion: stowage.dev/v1alpha1
kind: UploadBucket
metadata:
  name: assets
spec:
  defaults:
    acl: public-read
  limits:
    maxObjectSize: 20Mi
    allowedContentTypes: [image/png, image/jpeg, image/webp]
  cors:
    - allowedOrigins: ["*"]
      allowedMethods: [GET, HEAD]
  ingress:
    host: assets.example.com
    className: nginx
    tlsSecretName: assets-tls
