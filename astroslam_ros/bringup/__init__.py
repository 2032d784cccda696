"""Starts the nodes that the files in launch/ list, under ``ros2 launch`` or ``astroslam up``.

An installed ``ros2`` runs the system's Python, which has none of our libraries. So this package
imports only the standard library and ROS's launch, and opens no input: the nodes do that.
"""
