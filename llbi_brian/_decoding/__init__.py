"""From spikes back to the code."""
