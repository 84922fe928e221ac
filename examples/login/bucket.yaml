apiVersion: stowage.dev/v1alpha1
kind: UploadBucket
metadata: {name: photos}
spec:
  identities:
    - name: users
      oidc: {issuer: "https://id.example.com", audience: shop}
      role: Upload
      prefix: users/${sub}/
  cors:
    - allowedOrigins: ["https://shop.example.com"]
      allowedMethods: [POST, PUT]
      allowedHeaders: [authorization, content-type, x-obs-*]
  blockPublicAcls: true
  limits: {maxObjectSize: 100Mi, quota: 5Gi}
  ingress: {host: uploads.example.com, tlsSecretName: uploads-tls}
