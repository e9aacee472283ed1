"""What a training run keeps in its folder, and how those files are kept up to date."""

import warnings
from collections.abc import Callable
from pathlib import Path

BEST = "best.safetensors"
LAST = "last.safetensors"
CHECKPOINT = "checkpoint.safetensors"
LOG = "progress.csv"
CURVE = "learning_curve.png"
TENSORBOARD = "tensorboard"

NETWORKS = (CHECKPOINT, BEST, LAST)
FILES = (*NETWORKS, LOG, CURVE)


class RunFolder:
    """Windows lets nothing replace a file that is open in a spreadsheet. A run outlasts that."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._behind: set[str] = set()

    def update(self, name: str, write: Callable[[Path], None]) -> bool:
        """Whether the file was written. If it was not, there is a warning, the first time."""
        # A full disk should stop a run that cannot keep its networks, but no view of it should.
        passing = PermissionError if name in NETWORKS else OSError
        try:
            write(self.path / name)
        except passing as error:
            if name not in self._behind:
                self._behind.add(name)
                warnings.warn(
                    f"{self.path / name} cannot be replaced ({error.strerror}); is it open in "
                    "another program? Training goes on, and writes it once it is free",
                    stacklevel=2,
                )
            return False
        self._behind.discard(name)
        return True

    def warn_of_stale_files(self) -> None:
        for name in sorted(self._behind):
            remedy = "" if name == BEST else "; close it, and pass `resume=True` to catch up"
            warnings.warn(f"{self.path / name} is left out of date{remedy}", stacklevel=2)
