"""The little that every node shares. Nothing outside a node imports this."""
