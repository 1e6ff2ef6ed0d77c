"""Stimuli made in memory."""
