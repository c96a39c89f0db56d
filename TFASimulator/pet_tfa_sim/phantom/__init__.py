"""What is scanned: bodies, templates and tumors."""
