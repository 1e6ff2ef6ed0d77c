"""Results in other libraries' containers and formats."""
