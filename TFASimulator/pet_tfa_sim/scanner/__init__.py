"""The scanner: projection, noise and reconstruction."""
