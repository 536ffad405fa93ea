import sys

from stim_rg.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
