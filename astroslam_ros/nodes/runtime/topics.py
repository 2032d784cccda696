"""The relative names of the topics of the sensors and of the navigation nodes."""

RAW_ATTITUDE = "star_tracker/raw"
RAW_GYRO = "gyro/raw"

IMAGE = "camera/image_raw"
CAMERA_INFO = "camera/camera_info"
ATTITUDE = "star_tracker/attitude"
GYRO = "gyro/data"
THRUST = "thrust"
FIX = "fixes"

PLAYBACK = "astroslam/playback"
FIRST_STATE = "astroslam/first_state"
TRACKS = "astroslam/tracks"
TRACKS_IMAGE = "astroslam/tracks_image"
NOTES = "astroslam/notes"
GUIDE = "astroslam/guide"
PROGRESS = "astroslam/progress"

MISSION = "astroslam/mission"
STATE = "astroslam/state"
ODOMETRY = "astroslam/odometry"
PATH = "astroslam/path"
LANDMARKS = "astroslam/landmarks"
FRUSTUM = "astroslam/frustum"

DISPLAY_PREFIX = "astroslam/display_"
