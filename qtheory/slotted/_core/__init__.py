"""What every method of a multiplexer needs: its parameters, its limits, one slot, and its result."""
