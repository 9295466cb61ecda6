"""`python -m tumblest_ros` is the `tumblest` command."""

from tumblest_ros.cli.main import main

if __name__ == "__main__":
    main()
