resources: [bucket.yaml, app.yaml]
configMapGenerator:
  - name: inbox-app
    files: [app.py, requirements.txt]
