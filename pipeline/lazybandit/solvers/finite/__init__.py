"""The path of optimal policies of a finite arm."""
