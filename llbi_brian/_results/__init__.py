"""What a run leaves: its code and spikes, their cost, and how they compare."""
