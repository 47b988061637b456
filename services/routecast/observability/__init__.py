"""What the services share about being run: logs, probes and stopping."""
