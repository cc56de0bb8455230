"""Bounds and estimates, which get better for as long as there is time."""
