"""The part of a cluster sweep that runs on a worker."""

import os
import socket
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from blksim import _layout
from blksim._command import execute
from blksim._errors import BlksimError

# For each run id, its files by their path in the result folder, in the order in which to write them.
Tables = dict[str, dict[str, bytes]]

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


def abandon(token: str) -> None:
    _abandoned.add(token)


def run_in_place(job: Job, index: int) -> Tables:
    """Run a shard on a worker that shares the client's files, which leaves no tables to return."""
    for path in job.working_folder, job.marker:
        if not path.exists():
            raise BlksimError(
                f"the worker on {socket.gethostname()} cannot see {path}; "
                "without a shared file system, list the experiment's inputs in send="
            )
    _run(job, index, job.working_folder, job.output)
    return {}


def run_on_copies(job: Job, index: int, files: Mapping[str, bytes]) -> Tables:
    """Run a shard on copies of the client's files, given by absolute path, and return its tables."""
    from distributed import get_worker

    # Dask clears up the folder of a worker that was killed.
    with tempfile.TemporaryDirectory(prefix="blksim-", dir=get_worker().local_directory) as scratch:
        # Copying the folders above too keeps relative paths as they are, ../ and all.
        root, output = Path(scratch, "root"), Path(scratch, "output")
        for path, content in files.items():
            write_file(root / path.lstrip(os.sep), content)
        folder = root / job.working_folder.relative_to(os.sep)
        folder.mkdir(parents=True, exist_ok=True)
        _run(job, index, folder, output)
        return _collect(output)


def _run(job: Job, index: int, folder: Path, output: Path) -> None:
    if (version := execute(["--version"]).text.strip()) != job.version:
        raise BlksimError(f"the worker on {socket.gethostname()} has {version}, and the client {job.version}")
    arguments = [*job.arguments, f"--shard={index}/{job.shards}", f"--output={output}"]
    execute(arguments, folder, wanted=lambda: job.token not in _abandoned)


def _collect(output: Path) -> Tables:
    runs: Tables = {}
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
