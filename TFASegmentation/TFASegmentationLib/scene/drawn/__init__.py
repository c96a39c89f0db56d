"""What is drawn from a record: its map, segments and table, and the views that show them."""
