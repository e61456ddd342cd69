"""Arms, bandits and belief updates."""
