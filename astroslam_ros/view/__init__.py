"""A run as it goes on, drawn for a browser. It needs no ROS.

``astroslam run`` and the view node both fill a ``Snapshot``, and a ``Page`` draws it.
"""

HOST, PORT = "127.0.0.1", 8080
"""Where the page is served, unless the user says otherwise."""
PERIOD_S = 0.2
"""The shortest time between two drawings."""
