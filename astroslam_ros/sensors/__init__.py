"""One module for each sensor, and the table that lists them. See docs/extending.md."""
