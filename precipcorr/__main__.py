"""``python -m precipcorr`` is the same as the ``precipcorr`` command."""

from .cli import main

if __name__ == "__main__":
    main()
