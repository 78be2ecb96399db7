"""Recentring: taking one of a sensor's poses as straight ahead and level."""

from filters.orientation import Pose


class Centre:
    """The sensor reports S = W H M: the head H, between an unknown heading W and the tilt M of
    its mount. At ``ahead``, H = 1, so W is the yaw of S and M is the rest. Removing each on its
    own side leaves a nod a nod, which removing all of S on one side does not.
    """

    def __init__(self, ahead: Pose) -> None:
        self.unturn = Pose.from_ypr(-ahead.ypr_deg()[0])
        self.untilt = self.unturn.then(ahead).inverse()

    def head(self, sensor: Pose) -> Pose:
        return self.unturn.then(sensor).then(self.untilt)
