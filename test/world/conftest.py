import pytest
from lidar_bench import Bench


@pytest.fixture
def bench():
    return Bench()
