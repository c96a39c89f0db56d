"""Fitting networks to scans with known fractions."""
