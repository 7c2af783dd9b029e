"""The built-in problem classes."""
