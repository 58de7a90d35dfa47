"""When each picture was taken."""
