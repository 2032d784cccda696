# The backend's answer to each Tracks message, with the same stamp. It steers the next search.
std_msgs/Header header
uint64 run                   # changes when the backend starts afresh
Estimate[<=1] estimate       # empty while there is none
int64[] landmark_ids         # the landmarks now in view
float64[] landmark_points    # x, y, z of each, in G
int64[] rejected_ids         # tracks that failed the reprojection gate, and should end
