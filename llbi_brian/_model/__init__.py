"""What a model is, and its discrete reference solution."""
