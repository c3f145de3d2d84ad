"""python -m benchmark.peers [--quick] [--json FILE]"""

import argparse
import json
import sys
from pathlib import Path

from benchmark.peers import run
from drmpc_nav.errors import DrmpcError


def main() -> None:
    """Run the comparison from the command line."""
    parser = argparse.ArgumentParser(
        prog='python -m benchmark.peers', description='Compare our ticks with peer solvers.'
    )
    parser.add_argument('--quick', action='store_true', help='a few ticks of one lap')
    parser.add_argument('--json', type=Path, metavar='FILE', help='also write the figures here')
    arguments = parser.parse_args()
    try:
        result = run(arguments.quick)
        if arguments.json:
            arguments.json.write_text(json.dumps(result, indent=2) + '\n')
    except (DrmpcError, OSError) as error:
        sys.exit(str(error))


if __name__ == '__main__':
    main()
