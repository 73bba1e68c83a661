"""``python -m sparsebasis``."""

import sys

from sparsebasis._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
