"""The one loop, with what it builds, what it advances and what it returns."""
