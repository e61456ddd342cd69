"""The general route: any arm as a finite process on a set of beliefs."""
