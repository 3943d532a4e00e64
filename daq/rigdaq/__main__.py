import sys

from rigdaq.cli.main import main

sys.exit(main())
