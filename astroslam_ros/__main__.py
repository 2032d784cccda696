"""``python -m astroslam_ros`` is the ``astroslam`` command."""

from astroslam_ros.cli.main import main

if __name__ == "__main__":
    main()
