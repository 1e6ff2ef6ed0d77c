"""Dictionaries and stimuli made in memory."""
