"""The installed extension: where its files are, and the packages that it needs."""
