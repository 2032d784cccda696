"""What every node is built on: parameters, diagnostics, subscriptions and topic names."""
