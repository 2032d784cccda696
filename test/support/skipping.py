"""Skipping a test that lacks what it needs."""

import os

import pytest


def require(condition, reason):
    """Skip the test unless the condition holds. CI has everything, so there it fails instead."""
    if condition:
        return
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI lacks what this test needs: {reason}")
    pytest.skip(reason, allow_module_level=True)
