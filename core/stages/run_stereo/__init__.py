"""`RunStereo`: better normals for a committed result, in one step for each camera. Start at `update`."""
