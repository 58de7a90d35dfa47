"""Looking at an archive without solving or writing anything: `heliomask inspect` and `locate`."""
