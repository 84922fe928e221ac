# A shop's photos: versioned, encrypted, and uploaded straight from the browser.
apiVersion: stowage.dev/v1alpha1
kind: UploadBucket
metadata:
  name: photos
spec:
  versioning: Enabled
  defaults:
    encryption: kms
  limits:
    maxObjectSize: 100Mi
    quota: 8Gi
  cors:
    - allowedOrigins: ["https://shop.example.com"]
      allowedMethods: [PUT, POST]
      allowedHeaders: ["*"]
      exposeHeaders: [ETag]
  accessKeys:
    # For signing forms: this key, in the Secret photos-web, can add avatars and nothing else.
    - name: web
      role: Upload
      prefix: avatars/
  storage:
    size: 10Gi
