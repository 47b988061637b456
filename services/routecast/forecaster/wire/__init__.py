"""Other people's records: Schema Registry frames, Avro, Protobuf, and their own field names."""
