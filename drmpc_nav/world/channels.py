"""All of `robot.sensors` by topic: which is which, and whether the robot may drive on them."""

from drmpc_nav.causes import Cause
from drmpc_nav.errors import InputError
from drmpc_nav.scenario import Robot
from drmpc_nav.world.detection.stroke import Source
from drmpc_nav.world.lidar.channel import Channel


class Channels(dict[str, Channel]):
    """Scans come first, then clouds, then ranges."""

    optional: tuple[str, ...] = ()

    @staticmethod
    def of(robot: Robot, timeout: float) -> 'Channels':
        """Return a robot's, none of which has been heard."""
        kinds = ('scan', robot.scans), ('cloud', robot.clouds), ('range', robot.ranges)
        channels = Channels((a, Channel(a, timeout, b)) for b, own in kinds for a in own or ())
        channels.optional = robot.optional_sensors or ()
        return channels

    def named(self, source: str, noun: str = '') -> Channel:
        """Return one, which must be of the kind `noun` if that is given. Raises InputError."""
        own = [name for name, each in self.items() if noun in ('', each.noun)]
        if source not in own:
            listed = ', '.join(own) or 'none is listed'
            raise InputError(f"'{source}' is not one of robot.{noun or 'scan'}s: {listed}")
        return self[source]

    def source(self, source: str) -> Source:
        """Return how the cells know one."""
        return Source([*self].index(source), len(self))

    def fault(self, time: float, peopled: bool) -> Cause | None:
        """Return which cannot be driven on. An optional one counts once it has been heard."""
        needed = [each for name, each in self.items() if each.heard or name not in self.optional]
        return next(filter(None, (a.fault(time, peopled) for a in needed or self.values())), None)
