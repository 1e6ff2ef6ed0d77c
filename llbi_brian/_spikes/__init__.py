"""Which cell fired when, what a spike is worth, and the way back to the code."""
