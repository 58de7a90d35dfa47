"""The batch and streaming graphs, the command line and the report."""
