"""From sweep files and overrides to an experiment."""
