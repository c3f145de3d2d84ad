"""Writing of a rosbag2 folder in MCAP, with no ROS."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Final

from drmpc_nav.errors import DrmpcError, InputError
from drmpc_nav.files.bags.reading import standard_types

if TYPE_CHECKING:
    from rosbags.interfaces import Connection, Qos

# Version 8 holds QoS as text with numbers for policies, which Humble and its successors all parse.
METADATA_VERSION: Final = 8
FOREVER = (9_223_372_036, 854_775_807)  # s, ns: rmw's infinite duration


class BagWriter:
    """A new bag. Leaving the `with` block completes it, after an exception too."""

    def __init__(self, path: str | Path) -> None:
        """Create the folder. Raises InputError if it exists or cannot be made."""
        from rosbags.rosbag2 import StoragePlugin, Writer, WriterError

        self.path = Path(path).expanduser()
        self._connections: dict[str, Connection] = {}
        try:
            self._writer = Writer(
                self.path, version=METADATA_VERSION, storage_plugin=StoragePlugin.MCAP
            )
            self._writer.open()
        except WriterError:
            raise InputError(f'{self.path}: exists already; a bag needs a new name') from None
        except OSError as error:
            raise InputError(f'{self.path}: {error.strerror}') from None
        self._open = True

    def __enter__(self) -> 'BagWriter':
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add_topic(self, name: str, type: str, *, reliable: bool, latched: bool, depth: int) -> None:
        """Declare a topic of a standard type, such as nav_msgs/msg/Path, and its publisher's QoS.

        Raises InputError for any other type, or a topic declared before.
        """
        if type not in standard_types().types:
            raise InputError(
                f'{self.path}: {name} has the type {type}, which is not a standard one'
            )
        if name in self._connections:
            raise InputError(f'{self.path}: {name} is in the bag already')
        self._connections[name] = self._writer.add_connection(
            name,
            type,
            typestore=standard_types(),
            offered_qos_profiles=[_qos(reliable, latched, depth)],
        )

    def write(self, topic: str, log_time_ns: int, cdr_bytes: bytes) -> None:
        """Add a message; readers sort by log time. Raises DrmpcError when the disk is full."""
        if not self._open:
            raise DrmpcError(f'{self.path}: the bag is closed')
        with self._giving_up_on_failure():
            self._writer.write(self._connections[topic], int(log_time_ns), cdr_bytes)

    def close(self) -> None:
        """Write the index and the metadata. Raises DrmpcError when the disk is full."""
        if self._open:
            self._open = False
            with self._giving_up_on_failure():
                self._writer.close()

    @contextmanager
    def _giving_up_on_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._open = False
            with suppress(OSError):
                self._writer.abort()
            raise DrmpcError(f'{self.path}: the bag is cut short ({error.strerror})') from None


def _qos(reliable: bool, latched: bool, depth: int) -> 'Qos':
    from rosbags import interfaces as qos

    forever = qos.QosTime(*FOREVER)
    return qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=depth,
        reliability=qos.QosReliability.RELIABLE if reliable else qos.QosReliability.BEST_EFFORT,
        durability=qos.QosDurability.TRANSIENT_LOCAL if latched else qos.QosDurability.VOLATILE,
        deadline=forever,
        lifespan=forever,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=forever,
        avoid_ros_namespace_conventions=False,
    )
