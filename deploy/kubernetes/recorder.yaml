# It also creates and migrates the database schema.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: routecast-recorder
spec:
  replicas: 1
  selector:
    matchLabels: { app: routecast-recorder }
  template:
    metadata:
      labels: { app: routecast-recorder }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9400" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # they would set ROUTECAST_WEB_PORT
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: recorder
          image: routecast
          args: [recorder]
          envFrom:
            - configMapRef: { name: routecast-settings }
            - secretRef: { name: routecast }
          ports:
            - { name: http, containerPort: 9400 }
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
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
