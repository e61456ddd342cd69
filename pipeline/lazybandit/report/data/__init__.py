"""From a store to small tables: counts, worst cases and excerpts."""
