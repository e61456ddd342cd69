"""Read a user's files, however an editor or a spreadsheet saved them. Nothing in them is run."""
