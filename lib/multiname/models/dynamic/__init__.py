"""Bottom-up models in which dependence unfolds through time."""
