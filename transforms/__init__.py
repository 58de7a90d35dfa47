"""One PTransform for each stage."""
