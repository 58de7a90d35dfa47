"""What a stream decides: which cameras to call on in each round, and which of those to update."""
