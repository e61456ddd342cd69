"""The fast route: threshold controllers, and grids where those are not finite."""
