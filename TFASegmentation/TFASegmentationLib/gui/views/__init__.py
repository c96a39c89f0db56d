"""What the panel adds to Slicer's views: outlines drawn as lines, and the mouse on the MIP."""
