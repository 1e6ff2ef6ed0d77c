"""Running a network chunk by chunk, on the standalone or the numpy back end of Brian2."""
