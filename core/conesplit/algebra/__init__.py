"""Operators, cones, sets and the product space, with the projector and solver protocols."""
