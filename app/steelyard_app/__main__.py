import sys

from steelyard_app.cli import main

sys.exit(main())
