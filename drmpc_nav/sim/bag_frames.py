"""What frames a bag has, and how they hang together."""

from collections.abc import Mapping

from drmpc_nav.files.bags import Bag
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.transform_tree import TransformTree
from drmpc_nav.sim.bag_topics import TRANSFORMS

LASTING = 0.8  # share of a bag's time for which a link must be published to be relied on


class BagFrames:
    """The links of a whole bag, less those that last for only a part of it."""

    def __init__(self, bag: Bag, topics: Mapping[str, str]) -> None:
        roles = {topics[role]: role for role in TRANSFORMS if role in topics}
        times = [each.log_time_ns for each in bag.raw([topics['odom']])]
        self._tree, links = TransformTree(), dict[str, tuple[str, int, float]]()
        for topic, logged, message in bag.messages(roles):
            static = roles[topic] == 'tf_static'
            self._tree.add(message, static)
            for each in message.transforms:
                child, parent = each.child_frame_id.lstrip('/'), each.header.frame_id.lstrip('/')
                first = links[child][1] if child in links else logged
                links[child] = parent, first, float('inf') if static else logged - first
        least = LASTING * (times[-1] - times[0]) if times else 0
        self.parents = {child: link[0] for child, link in links.items() if link[2] >= least}

    def joins(self, one: str, other: str) -> bool:
        """Whether two frames are the same, or transforms lead from one to the other."""
        return self._root(one) == self._root(other)

    def matrix(self, target: str, source: str) -> Array | None:
        """Return the last 4 by 4 matrix from `source` to `target`, if they are joined."""
        found = self._tree.find(target, source, 0) if self.joins(target, source) else None
        return found[0] if found else None

    def _root(self, frame: str) -> str:
        passed = {frame}
        while (parent := self.parents.get(frame)) is not None and parent not in passed:
            passed.add(frame := parent)
        return frame
