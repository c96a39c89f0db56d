"""Tumor-fraction estimation for PET. Research software, not a medical device."""
