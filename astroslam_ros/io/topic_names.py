"""The topics that both bags and nodes use, besides the sensors', which each sensor names.

The names are relative, so that a node's namespace goes in front. In a bag they start with a slash.
"""

IMAGE = "camera/image_raw"
CAMERA_INFO = "camera/camera_info"
MISSION = "astroslam/mission"
TRUE_ODOMETRY = "truth/odometry"
