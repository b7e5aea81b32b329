"""A run or a matrix, from opening the instruments to shutting down."""
