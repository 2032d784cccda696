"""ROS 1 and ROS 2 bags.

The ``rosbags`` library decodes messages and writes bags. Its readers start from the index at a
file's end, which a crash leaves out, so the containers are walked here from the front. That
loses nothing, since messages are ordered by their header stamps and not by the index.
"""
