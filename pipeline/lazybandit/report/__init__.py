"""From a store to figures, tables and an HTML page. Nothing here solves anything."""
