"""Which voxels belong to a lesion: from any prompt to a rough mask."""
