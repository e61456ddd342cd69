"""The compiled simulator, the general one, and the sampling that both serve."""
