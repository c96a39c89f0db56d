"""What the user has loaded, chosen or placed, read from the scene."""
