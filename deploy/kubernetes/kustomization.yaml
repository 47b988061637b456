# Kafka and PostgreSQL are yours. Put your corridor.toml beside this file, then:
#   kubectl create secret generic routecast \
#     --from-literal=ROUTECAST_DATABASE_URL=... --from-literal=ROUTECAST_WEB_TOKEN=...
#   gzip -9nkf deploy/kubernetes/corridor.toml
#   kubectl apply --server-side -k deploy/kubernetes
# A ConfigMap holds 1 MiB, which the packed file of 50,000 detectors fits. Without --server-side,
# kubectl also copies it into an annotation, which holds only 256 KiB.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [forecaster.yaml, recorder.yaml, ingest.yaml, web.yaml]
images:
  - { name: routecast, newName: routecast, newTag: "0.1.0" } # where you pushed it
configMapGenerator:
  - name: routecast-corridors
    files: [corridor.toml.gz]
  - name: routecast-settings
    literals:
      - ROUTECAST_KAFKA=kafka:9092
      - ROUTECAST_REPLICATION=3
      - ROUTECAST_CONFIG=/etc/routecast/corridor.toml.gz
      - ROUTECAST_METRICS_HOST=0.0.0.0
      - ROUTECAST_METRICS_PORT=9400
