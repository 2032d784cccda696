# What the player has opened. Sent once, latched, so that no other node has to open the input.
string input          # the sequence folder or the bag
string image_topic    # of a bag; empty for a sequence
string mission_json   # keyed as in mission.yaml
bool writes_truth     # whether the player will copy a bag's truth into the result folder
