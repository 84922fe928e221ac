apiVersion: stowage.dev/v1alpha1
kind: UploadBucket
metadata:
  name: inbox
spec:
  limits:
    quota: 1Gi
    allowedContentTypes: [image/png, image/jpeg, image/heic, application/pdf, application/zip, text/csv, text/plain]
    verifyContentType: true
  scan: {clamd: "inbox-clamav:3310", maxSize: 100Mi}
  callbacks: {allowedUrls: ["http://inbox-app/uploaded"], secretName: inbox-webhook}
  cors: [{allowedOrigins: ["http://localhost:8080"], allowedMethods: [POST]}]
  accessKeys:
    # The application's key, in the Secret inbox-web, can add files under incoming/ and nothing else.
    - {name: web, role: Upload, prefix: incoming/}
  notifications:
    - name: app
      url: http://inbox-app/events
      events: [ObjectCreated]
      prefix: incoming/
      secretName: inbox-webhook
