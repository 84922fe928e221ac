# A public site whose old versions are kept for a week, and whose drafts are for the owner alone.
apiVersion: stowage.dev/v1alpha1
kind: UploadBucket
metadata:
  name: site
spec:
  versioning: Enabled
  publicRead: [""]
  policy: |
    {"Statement": [{"Effect": "Deny", "NotPrincipal": {"ID": "domain/main:root"},
                    "Action": "GetObject*", "Resource": "site/drafts/*"}]}
  website: {index: index.html, error: 404.html}
  lifecycle:
    - name: old-versions
      noncurrent: {expireDays: 7, keep: 3}
      expireLoneMarkers: true
