"""The TFA Segmentation module behind its entry file, and what TFA Simulator shares with it.

``logic`` is what scripts use, and ``control`` holds its jobs. They work on the ``scene``, and hand
everything slow to a child ``process``. Both processes share ``records``, which are plain data.
Only ``gui`` imports Qt.
"""
