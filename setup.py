"""Packaging for both pip and colcon."""

from glob import glob
from pathlib import Path

from setuptools import Extension, find_packages, setup

# Raise this, and KERNEL_EDITION in geometry.py, with each change to kernels/: an older build is
# then ignored, and scripts/setup makes a new one.
EDITION = 7
# colcon --symlink-install runs a link to this file, in a folder that has no kernels/.
SOURCES = (
    Path(__file__).resolve().with_name('kernels') if Path(__file__).is_symlink() else 'kernels'
)
KERNELS = Extension(
    'drmpc_nav._kernels',
    sorted(glob(f'{SOURCES}/*.c')),
    depends=['setup.py', *glob(f'{SOURCES}/*.h')],
    define_macros=[('EDITION', str(EDITION))],
    # With no fused multiply-add, the arithmetic is rounded alike on every processor.
    # The two -fno options change no result, and let loops with a choice or a root be vectorised.
    extra_compile_args=[
        *('-O3', '-ffp-contract=off', '-fvisibility=hidden'),
        *('-fno-trapping-math', '-fno-math-errno'),
    ],
    optional=True,  # with no compiler, numpy and the solvers do the same work
)

setup(
    name='drmpc_nav',
    version='0.3.0',
    description='Iterative learning MPC that bounds collision risk with Wasserstein-robust CVaR',
    license='Apache-2.0',
    maintainer='drmpc_nav maintainers',
    keywords=['ROS', 'navigation', 'MPC', 'CVaR'],
    classifiers=[
        'Operating System :: POSIX :: Linux',
        'Programming Language :: Python :: 3',
        'Topic :: Scientific/Engineering',
    ],
    python_requires='>=3.10',
    packages=find_packages(include=['drmpc_nav*']),
    package_data={'drmpc_nav.report': ['*.js']},
    ext_modules=[KERNELS],
    data_files=[
        ('share/ament_index/resource_index/packages', ['resource/drmpc_nav']),
        ('share/drmpc_nav', ['package.xml']),
        ('share/drmpc_nav/launch', glob('launch/*.launch.py')),
        ('share/drmpc_nav/config', glob('config/*.*')),
        # Launch and `ros2 run` look here, whereas pip puts entry points in bin/.
        ('lib/drmpc_nav', ['scripts/planner', 'scripts/simulator', 'scripts/guard']),
    ],
    install_requires=[
        'clarabel>=0.9',
        'cvxpy>=1.3',
        'daqp>=0.11',
        'joblib',
        'matplotlib>=3.5',
        'numpy>=1.21.5',
        'osqp>=1.0',
        'pillow',
        'pyyaml',
        'rosbags>=0.11.9',
        'scikit-learn',
        'scipy>=1.8',
        'tqdm',
    ],
    extras_require={
        'ros': ['ros-rclpy[fastrtps]==7.1.6', 'ros-common-interfaces==5.3.6'],
        # colcon runs pytest because it is listed here. launch_testing crashes pytest 9.
        'test': ['pytest<9', 'pytest-xdist', 'pyscipopt', 'mujoco'],
        'lint': ['import-linter', 'mypy', 'ruff', 'types-PyYAML'],
        'benchmark': ['casadi', 'gekko', 'gymnasium', 'mujoco', 'pyrvo', 'pyscipopt', 'tau-ctrl'],
    },
    entry_points={'console_scripts': ['drmpc = drmpc_nav.cli.main:main']},
)
