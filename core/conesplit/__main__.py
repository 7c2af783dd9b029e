"""`python -m conesplit` is the `conesplit` command."""

from conesplit.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
