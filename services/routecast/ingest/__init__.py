"""The ingest service: files and feeds onto Kafka."""
