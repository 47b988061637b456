"""Commands that work on Kafka's topics."""
