"""Pages, pictures and folders."""
