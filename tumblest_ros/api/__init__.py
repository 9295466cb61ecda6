"""What docs/api.md names. `tumblest_ros` gives each of these on first use."""
