"""Simulated PET with known tumor fractions, and training on it."""
