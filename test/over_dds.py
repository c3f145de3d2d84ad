"""The real nodes for tests: as processes, and a simulator that a test steps and can reach into."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from rig import ROOT

from drmpc_nav.geometry import kernels
from drmpc_nav.scenario import flatten_scenario, write_values

PATIENCE = 90.0  # s for anything that should happen: a guard against hanging, not a measurement


def drmpc(*words, **options):
    command = [sys.executable, '-m', 'drmpc_nav', *map(str, words)]
    home = Path(kernels.__file__).parents[1] if kernels else ROOT  # colcon builds them elsewhere
    return subprocess.run(command, cwd=home, capture_output=True, text=True, timeout=300, **options)


class Process:
    """One node, which is ended with the block."""

    def __init__(self, name, folder, scenario, *ros_arguments, prelude='', **parameters):
        stem = folder / f'{name}{len(list(folder.iterdir()))}'
        if name == 'planner':  # which spares it seconds of listening for another
            parameters.setdefault('run_id', stem.name)
        write_values(stem.with_suffix('.yaml'), {**flatten_scenario(scenario), **parameters})
        code = f'{prelude}\nfrom drmpc_nav.cli.main import main\nraise SystemExit(main())'
        arguments = ['--ros-args', '--params-file', stem.with_suffix('.yaml'), *ros_arguments]
        self._log = stem.with_suffix('.log')
        with self._log.open('w') as log:
            command = [sys.executable, '-c', code, name, *arguments]
            self.process = subprocess.Popen(command, cwd=ROOT, stdout=log, stderr=log)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self._log.read_text()

    def interrupt(self):
        """Ctrl-C as it arrives under launch: twice."""
        self.process.send_signal(signal.SIGINT)
        self.process.send_signal(signal.SIGINT)

    def wait(self):
        return self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.process.wait()


def given(planner):
    """What a planner's process has printed after the word, as JSON."""
    lines = planner.log.split('\n')[:-1]
    return [json.loads(line[6:]) for line in lines if line.startswith('given ')]


class Client:
    """An rclpy node of the test's own."""

    def __init__(self, node, executor):
        self.node, self.executor = node, executor

    def until(self, done):
        deadline = time.monotonic() + PATIENCE
        while not done():
            assert time.monotonic() < deadline, 'it never happened'
            self.executor.spin_once(timeout_sec=0.01)

    def listen(self, topic, name=None):
        heard = []
        self.node.create_subscription(topic.type, name or topic.name, heard.append, topic.qos())
        return heard

    def send(self, topic, message):
        publisher = topic.publisher(self.node)
        self.until(publisher.get_subscription_count)
        publisher.publish(message)
        self.until(lambda: publisher.wait_for_all_acked(_duration(0.01)))
        return publisher

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()


def _duration(seconds):
    from rclpy.duration import Duration

    return Duration(seconds=seconds)


@contextmanager
def client(*ros_arguments):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=['--ros-args', *ros_arguments], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node, executor = rclpy.create_node('test'), SingleThreadedExecutor()
        executor.add_node(node)
        yield Client(node, executor)
    finally:
        for each in executor.get_nodes():
            each.destroy_node()
        executor.shutdown()
        rclpy.shutdown()


class Bench(ExitStack):
    """The planner as a process, and the simulator node here, in lock-step."""

    def __init__(self, folder, scenario, prelude='', **parameters):
        super().__init__()
        self._arguments, self._parameters = (folder, scenario), {'prelude': prelude, **parameters}
        self.alter, self.track = lambda frame: frame, []

    def __enter__(self):
        from drmpc_nav.ros import topics
        from drmpc_nav.ros.simulator_node import SimulatorNode

        with ExitStack() as stack:
            self.planner = stack.enter_context(self.start_planner())
            self.client = stack.enter_context(client())
            self.simulator = SimulatorNode(flatten_scenario(self._arguments[1]))
            self.world = self.simulator.world
            self.client.executor.add_node(self.simulator)
            self.diagnostics = self.client.listen(topics.DIAGNOSTICS)
            self.commands = self.client.listen(topics.command_topic(self._arguments[1]))
            self._deadline = time.monotonic() + PATIENCE
            self.simulator.connect(self._spin)
            self.push(stack.pop_all())
        return self

    def start_planner(self):
        return Process('planner', *self._arguments, use_sim_time=True, **self._parameters)

    @property
    def status(self):
        return self.simulator.status

    @property
    def speed(self):
        return np.hypot(*self.world.robot.velocity)

    def step(self):
        self._deadline = time.monotonic() + PATIENCE
        frame = self.world.sense()
        self.track.append(frame.truth.position)
        start = self.simulator.play(self.alter(frame))
        self.world.advance(self.status._replace(state='waiting'), start)

    def until(self, done, within=60.0):
        end = self.world.time + within
        while not done():
            assert self.world.time < end, f'not done; {self.status}\n{self.planner.log}'
            self.step()

    def wait(self, seconds):
        end = self.world.time + seconds
        self.until(lambda: self.world.time >= end)

    def said(self, words):
        """Wait until the diagnostics hold the words."""
        self.client.until(lambda: any(words in str(each.status) for each in self.diagnostics[-5:]))

    def _spin(self, timeout):
        assert time.monotonic() < self._deadline, f'the planner is silent\n{self.planner.log}'
        self.client.executor.spin_once(timeout_sec=max(timeout, 0.0))
