# It refuses to start without ROUTECAST_WEB_TOKEN in the secret.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: routecast-web
spec:
  replicas: 1
  selector:
    matchLabels: { app: routecast-web }
  template:
    metadata:
      labels: { app: routecast-web }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # they would set ROUTECAST_WEB_PORT
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: web
          image: routecast
          args: [web, --host, 0.0.0.0]
          envFrom:
            - configMapRef: { name: routecast-settings }
            - secretRef: { name: routecast }
          ports:
            - { name: http, containerPort: 8000 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            failureThreshold: 30
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: routecast-web
spec:
  selector: { app: routecast-web }
  ports:
    - { name: http, port: 80, targetPort: http }
