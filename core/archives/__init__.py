"""Reading an archive: which folders are cameras, and each camera's files, times and pictures."""
