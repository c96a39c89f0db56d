"""Plain data that Slicer and the worker share, and how it reads as text."""
