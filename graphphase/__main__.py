import sys

from graphphase.cli.main import main

sys.exit(main())
