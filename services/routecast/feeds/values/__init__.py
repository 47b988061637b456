"""How single values are spelled: times, units and ids. Every stage uses these."""
