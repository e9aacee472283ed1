import sys
from pathlib import Path

from uas_cli.app import main

# `python -m` looks in the working folder first, where a user's training.py would hide ours.
if Path(sys.path[0]).resolve() != Path(__file__).resolve().parents[1] and not sys.flags.safe_path:
    del sys.path[0]
main()
