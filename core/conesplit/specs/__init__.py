"""Hooks, the registry, options and the spec loader."""
