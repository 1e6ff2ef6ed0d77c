"""Neuron types: Brian2 equations, and what their spikes are worth."""
