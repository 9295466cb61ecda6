# How far the track can be relied on. There is one for each frame, sent just before its Registration.

# There is no track.
uint8 SEARCHING=0
# Later views have not yet borne the track out, or there is a doubt about it.
uint8 TENTATIVE=1
uint8 CONFIRMED=2
# A confirmed track has missed a frame or two.
uint8 COASTING=3
# It has missed more. It goes on in the same target frame if the target is recognised.
uint8 LOST=4

# The frame's stamp and frame.
std_msgs/Header header

# As in Registration.
int64 track_id
uint8 state

# Why this frame gave no pose. Empty where it gave one.
string failure

# Why the track should not be relied on, whatever its covariances say. While it is set, nothing is predicted.
string doubt

# The RMS attitude error that the map may have gathered on its way to this view, rad. No covariance holds it.
float64 drift_sigma

# Where the choice of target is open.
Candidate[] candidates
