"""Between MRML nodes (RAS, under transforms) and the library's arrays and grids (LPS)."""
