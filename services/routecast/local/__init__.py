"""All of routecast on one machine, Kafka and PostgreSQL included."""
