"""What ``logic`` is composed of: each part works on the scene, and asks the worker."""
