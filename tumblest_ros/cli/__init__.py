"""The `tumblest` command. Nothing outside it prints."""
