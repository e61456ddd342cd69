"""From small tables to charts."""
