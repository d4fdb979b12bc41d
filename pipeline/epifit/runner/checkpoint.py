"""A sampler's progress on disk, so that a killed fit resumes where it was."""

import logging
import time
import zipfile
from pathlib import Path

import numpy as np

from epifit.errors import StoreError
from epifit.files import atomic_path
from epifit.fit import snapshot
from epifit.fit.sampler import SamplerState

log = logging.getLogger(__name__)

_EVERY_SECONDS = 3.0


class FileCheckpoint:
    """`key` names all that the draws depend on; a checkpoint made under another key is ignored."""

    def __init__(self, path: Path, key: str) -> None:
        self.path, self.key, self._due = path, key, time.monotonic() + _EVERY_SECONDS

    def load(self, phase: str) -> SamplerState | None:
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                if str(saved["key"]) != f"{self.key} {phase}":
                    return None
                state = snapshot.from_arrays({name: saved[name] for name in saved.files})
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):  # the fit just takes longer
            return None
        log.info("Resuming from %s.", self.path)
        return state

    def save(self, phase: str, state: SamplerState) -> None:
        if (began := time.monotonic()) < self._due:
            return
        try:
            with atomic_path(self.path) as scratch, scratch.open("wb") as file:
                np.savez(file, key=f"{self.key} {phase}", **snapshot.to_arrays(state))  # type: ignore[arg-type]
        except StoreError as error:
            log.warning("Going on without checkpoints. %s", error)
            self._due = float("inf")
        else:  # on a slow disk, save less often
            self._due = time.monotonic() + max(_EVERY_SECONDS, 30 * (time.monotonic() - began))
