"""Running the network: at once, or as a stream."""
