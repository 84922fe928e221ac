apiVersion: apps/v1
kind: Deployment
metadata:
  name: inbox-app
spec:
  selector:
    matchLabels: {app: inbox-app}
  template:
    metadata:
      labels: {app: inbox-app}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: app
          # A stock image that installs its two libraries on start, so that there is nothing to build.
          image: python:3.13-slim
          command: [sh, -c, pip install --user -r /app/requirements.txt && exec python /app/app.py]
          envFrom:
            - secretRef: {name: inbox-web}
          env:
            - name: WEBHOOK_SECRET
              valueFrom:
                secretKeyRef: {name: inbox-webhook, key: secret}
            # Where the bucket reaches the application, and the browser the bucket.
            - {name: CALLBACK_URL, value: "http://inbox-app/uploaded"}
            - {name: PUBLIC_S3_ENDPOINT, value: "http://localhost:9000"}
            - {name: ADDRESS, value: 0.0.0.0}
            - {name: HOME, value: /tmp}
          readinessProbe:
            httpGet: {path: /files, port: 8080}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: code, mountPath: /app}
      volumes:
        - name: code
          configMap: {name: inbox-app}
---
apiVersion: v1
kind: Service
metadata:
  name: inbox-app
spec:
  selector: {app: inbox-app}
  ports:
    - {port: 80, targetPort: 8080}
