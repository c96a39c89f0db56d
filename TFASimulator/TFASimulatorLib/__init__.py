"""The TFA Simulator module behind its entry file. ``logic`` imports no Qt."""
