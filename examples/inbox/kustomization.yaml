resources: [bucket.yaml, app.yaml, clamav.yaml]
configMapGenerator:
  - name: inbox-app
    files: [app.py, index.html, requirements.txt]
  - name: inbox-clamav
    files: [clamd.conf]
