"""Shadow estimation: one module for each method, behind the interface in `method`."""
