"""The built-in plugins. Each subpackage registers through the `conesplit` entry-point group."""
