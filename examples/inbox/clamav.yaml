apiVersion: apps/v1
kind: Deployment
metadata:
  name: inbox-clamav
spec:
  selector:
    matchLabels: {app: inbox-clamav}
  template:
    metadata:
      labels: {app: inbox-clamav}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        # The image's user `clamav`.
        runAsUser: 100
        runAsGroup: 101
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: clamav
          # It comes with signatures, and runs freshclam beside clamd to keep them current.
          image: clamav/clamav:1.4
          command: [/init-unprivileged]
          resources:
            # The signatures take over 1 GiB, and twice that while they are reloaded.
            requests: {memory: 3Gi}
          readinessProbe:
            tcpSocket: {port: 3310}
            periodSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/clamav/clamd.conf, subPath: clamd.conf}
      volumes:
        - name: settings
          configMap: {name: inbox-clamav}
---
apiVersion: v1
kind: Service
metadata:
  name: inbox-clamav
spec:
  selector: {app: inbox-clamav}
  ports:
    - {port: 3310}
---
# clamd asks nobody who they are, and obeys SHUTDOWN.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: inbox-clamav
spec:
  podSelector:
    matchLabels: {app: inbox-clamav}
  ingress:
    - from:
        - podSelector:
            matchLabels: {stowage.dev/bucket: inbox}
