"""What the services share about Kafka: settings, clients, topics and record formats."""
