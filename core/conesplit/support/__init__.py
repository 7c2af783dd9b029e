"""Errors, memory checks, text as people save it, and atomic writes."""
