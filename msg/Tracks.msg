# The features of one image, with its stamp. An id names one surface point for good.
std_msgs/Header header
sensor_msgs/CameraInfo camera          # the calibration in use
builtin_interfaces/Time run_start      # the stamp of the run's first image
float64 frontend_s                     # the time that tracking took

int64[] ids
float64[] pixels                       # u, v of each, in the unrectified image
bool keyframe

builtin_interfaces/Time[<=1] revisit   # the earlier view from which old landmarks were found again
int64[] revisit_ids
float64[] revisit_pixels               # where those landmarks were in that view

uint8[] view                           # set when this view is remembered: its appearance
Event[] events
