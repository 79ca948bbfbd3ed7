"""The part of a cluster sweep that runs on a worker."""

import os
import socket
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from blksim import _layout
from blksim._command import execute
from blksim._errors import BlksimError

# Dask cannot stop a task that has started, so the client names here the sweeps that it has given up.
_abandoned: set[str] = set()


@dataclass(frozen=True)
class Job:
    """What the shards of a sweep have in common."""

    token: str
    arguments: list[str]
    version: str
    working_folder: Path
    output: Path
    shards: int

    @property
    def marker(self) -> Path:
        """A file that the client makes, to prove that a worker's output folder is the same one."""
        return self.output / f".{self.token}"


class Outcome(NamedTuple):
    warnings: list[str]
    # Each run's files by their path in the result folder, in the order in which to write them.
    runs: dict[str, dict[str, bytes]]


def abandon(token: str) -> None:
    _abandoned.add(token)


def run_in_place(job: Job, index: int) -> Outcome:
    """Run a shard on a worker that shares the client's files."""
    for path in job.working_folder, job.marker:
        if not path.exists():
            raise BlksimError(
                f"the worker on {socket.gethostname()} cannot see {path}; "
                "without a shared file system, list the experiment's inputs in send="
            )
    return Outcome(_run(job, index, job.working_folder, job.output), {})


def run_on_copies(job: Job, index: int, files: Mapping[str, bytes]) -> Outcome:
    """Run a shard on copies of the client's files, given by absolute path, and return its tables."""
    with tempfile.TemporaryDirectory(prefix="blksim-") as scratch:
        # Copying the folders above too keeps relative paths as they are, ../ and all.
        root, output = Path(scratch, "root"), Path(scratch, "output")
        for path, content in files.items():
            write_file(root / path.lstrip(os.sep), content)
        folder = root / job.working_folder.relative_to(os.sep)
        folder.mkdir(parents=True, exist_ok=True)
        return Outcome(_run(job, index, folder, output), _collect(output))


def _run(job: Job, index: int, folder: Path, output: Path) -> list[str]:
    if (version := execute(["--version"]).text.strip()) != job.version:
        raise BlksimError(f"the worker on {socket.gethostname()} has {version}, and the client {job.version}")
    arguments = [*job.arguments, f"--shard={index}/{job.shards}", f"--output={output}"]
    return execute(arguments, folder, wanted=lambda: job.token not in _abandoned).warnings


def _collect(output: Path) -> dict[str, dict[str, bytes]]:
    runs: dict[str, dict[str, bytes]] = {}
    for table in reversed(_layout.TABLES):
        for run_id, path in _layout.parts(output, table).items():
            runs.setdefault(run_id, {})[str(path.relative_to(output))] = path.read_bytes()
    return runs


def write_file(path: Path, content: bytes) -> None:
    """Write a file that appears whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
