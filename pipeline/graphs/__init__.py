"""Running the batch and streaming graphs, on this machine or on a cluster."""
