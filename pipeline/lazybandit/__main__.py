"""`python -m lazybandit` is the command `lazybandit`."""

from lazybandit.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
