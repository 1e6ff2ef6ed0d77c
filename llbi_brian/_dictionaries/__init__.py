"""Dictionaries: one class for each kind, and the ones that are built in."""
