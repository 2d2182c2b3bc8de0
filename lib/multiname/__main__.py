"""``python -m multiname`` is the ``multiname`` command."""

import sys

from multiname.cli import main

sys.exit(main())
