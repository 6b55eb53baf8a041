"""``python -m phylocp_kit`` is the command ``phylocp``."""

from phylocp_kit.cli import main

if __name__ == "__main__":
    main()
