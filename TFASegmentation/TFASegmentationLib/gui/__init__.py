"""The panels. This is the only part that imports Qt."""
