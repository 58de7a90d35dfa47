"""`LabelFrames`: a mask for each daytime frame. Start at `batches`."""
