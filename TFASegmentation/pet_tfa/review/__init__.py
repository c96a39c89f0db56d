"""A reading as plain data, for Slicer and the worker alike: lesions, and the steps to them."""
