"""Child processes, driven without Qt and without threads, which starve inside Slicer."""
