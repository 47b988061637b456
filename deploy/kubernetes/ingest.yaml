# To poll a feed, put FEED_URL in the secret and set replicas to 1. Use one copy for each feed.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: routecast-ingest
spec:
  replicas: 0
  selector:
    matchLabels: { app: routecast-ingest }
  template:
    metadata:
      labels: { app: routecast-ingest }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9400" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # they would set ROUTECAST_WEB_PORT
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: ingest
          image: routecast
          args: [ingest, "$(FEED_URL)"]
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
            requests: { cpu: 100m, memory: 256Mi }
            limits: { memory: 2Gi }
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
