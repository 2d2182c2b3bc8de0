"""Models of how defaults depend on each other."""
