"""`RunStereo`: better normals for a committed result. Start at `ends`."""
