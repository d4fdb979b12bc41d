"""A sampler's progress on disk, so that a killed fit resumes where it was."""

import logging
import time
import zipfile
from pathlib import Path

import numpy as np

from epifit.errors import StoreError
from epifit.files import atomic_path
from epifit.mcmc import snapshot
from epifit.mcmc.snapshot import State

log = logging.getLogger(__name__)

_EVERY_SECONDS = 3.0


class FileCheckpoint:
    """`key` names all that the draws depend on; a checkpoint made under another key is ignored."""

    def __init__(self, folder: Path, key: str) -> None:
        self.folder, self.key, self._due = folder, key, time.monotonic() + _EVERY_SECONDS

    def load(self, phase: str, kind: type[State]) -> State | None:
        try:
            with (self.folder / f"{phase}.npz").open("rb") as file, np.load(file, allow_pickle=False) as saved:
                if str(saved["key"]) != self.key:
                    return None
                state = snapshot.from_arrays({name: saved[name] for name in saved.files}, kind)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):  # the fit just takes longer
            return None
        log.info("Resuming from a checkpoint in %s.", self.folder)
        return state

    def save(self, phase: str, state: State) -> None:
        if (began := time.monotonic()) < self._due:
            return
        try:
            with atomic_path(self.folder / f"{phase}.npz") as scratch, scratch.open("wb") as file:
                np.savez(file, key=self.key, **snapshot.to_arrays(state))  # type: ignore[arg-type]
        except StoreError as error:
            log.warning("Going on without checkpoints. %s", error)
            self._due = float("inf")
        else:  # on a slow disk, save less often
            self._due = time.monotonic() + max(_EVERY_SECONDS, 30 * (time.monotonic() - began))
