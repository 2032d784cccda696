"""The relative names of the topics of the sensors and of the navigation nodes."""

from astroslam_ros.io import topic_names
from astroslam_ros.sensors import attitude, fixes, gyro, outline, thrust

RAW_ATTITUDE = "star_tracker/raw"
RAW_GYRO = "gyro/raw"

IMAGE = topic_names.IMAGE
CAMERA_INFO = topic_names.CAMERA_INFO
ATTITUDE = attitude.SENSOR.topic
GYRO = gyro.SENSOR.topic
THRUST = thrust.SENSOR.topic
FIX = fixes.SENSOR.topic

PLAYBACK = "astroslam/playback"
FIRST_STATE = "astroslam/first_state"
STARTUP = "astroslam/startup"
TRACKS = "astroslam/tracks"
KEYFRAME = outline.SENSOR.topic
TRACKS_IMAGE = "astroslam/tracks_image"
NOTES = "astroslam/notes"
GUIDE = "astroslam/guide"
PROGRESS = "astroslam/progress"
PACED = "astroslam/_paced"
"""Hidden by its underscore, so that ``ros2 bag record --all`` leaves it out."""

MISSION = topic_names.MISSION
STATE = "astroslam/state"
CONSTANTS = "astroslam/constants"
ODOMETRY = "astroslam/odometry"
PATH = "astroslam/path"
LANDMARKS = "astroslam/landmarks"
FRUSTUM = "astroslam/frustum"

DISPLAY_PREFIX = "astroslam/display_"

FINISH_STARTUP = "astroslam/finish_startup"
"""A service of the frontend."""
