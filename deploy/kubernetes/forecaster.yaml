# Up to ROUTECAST_PARTITIONS workers share the corridors.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: routecast-forecaster
spec:
  replicas: 2
  selector:
    matchLabels: { app: routecast-forecaster }
  template:
    metadata:
      labels: { app: routecast-forecaster }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9400" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # they would set ROUTECAST_WEB_PORT
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: forecaster
          image: routecast
          args: [forecaster]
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
            requests: { cpu: 500m, memory: 1Gi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
            - { name: corridors, mountPath: /etc/routecast, readOnly: true }
      volumes:
        - { name: tmp, emptyDir: {} }
        - { name: corridors, configMap: { name: routecast-corridors } }
