# The estimated constants beyond the seven parameters of Estimate, with the same stamp.
std_msgs/Header header
string[] names               # of the blocks, such as altimeter_bias
uint32[] sizes               # how many numbers each block has: K in all
float64[] values             # the blocks, end to end

# Row-major, K x (22 + K): these numbers' covariance with the 22 of Estimate, then with one another.
float64[] covariance
