# How far a navigation node has got. A source that can wait (the player, the simulator) paces
# itself by this, so that no frame is lost. Counts start at zero with each instance.
string node        # frontend or backend
uint64 instance    # changes when the node is restarted
bool ready         # warmed up and connected to the other node
uint64 samples     # attitude, gyro, thrust and fix messages received
uint64 frames      # images or tracks received
bool idle          # none of those frames is still queued, in work or unanswered
