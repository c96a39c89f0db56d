"""From what a reader drew to the fraction of each voxel that it covers."""
