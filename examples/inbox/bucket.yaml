apiVersion: stowage.dev/v1alpha1
kind: UploadBucket
metadata:
  name: inbox
spec:
  limits:
    quota: 1Gi
  accessKeys:
    # The application's key, in the Secret inbox-web, can add files under incoming/ and nothing else.
    - {name: web, role: Upload, prefix: incoming/}
  notifications:
    - name: app
      url: http://inbox-app/events
      events: [ObjectCreated]
      prefix: incoming/
      secretName: inbox-webhook
