"""Reading and writing rosbag2 folders and files, with no ROS."""

from drmpc_nav.files.bags.reading import Bag, BagMessage, is_bag, standard_types
from drmpc_nav.files.bags.storage import RawMessage

__all__ = ['Bag', 'BagMessage', 'RawMessage', 'is_bag', 'standard_types']
