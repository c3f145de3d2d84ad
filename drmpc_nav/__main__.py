"""`python -m drmpc_nav COMMAND`."""

import sys

from drmpc_nav.cli.main import main

if __name__ == '__main__':
    sys.exit(main())
