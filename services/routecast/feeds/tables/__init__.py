"""Tables as people save them. Every container becomes cells of text, read by one set of rules."""
