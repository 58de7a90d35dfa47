"""What every stage uses: tasks and outcomes, decoding, and guards for a cluster's workers."""
