"""What the testbed's nodes and its simulator share."""
