"""What the engine answers for each closed period, as typed values made from its arrays."""
