"""Run an experiment on a Dask cluster that already exists."""

import json
import os
import uuid
from collections.abc import Generator, Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blksim import _layout, _shard
from blksim._command import execute, spell_flags, warn
from blksim._errors import BlksimError
from blksim._results import Results

if TYPE_CHECKING:
    from distributed import Client

# Each shard reads the inputs again, so there are only enough to even out the workers' loads.
_SHARDS_PER_THREAD = 4
_SHARDS_WITHOUT_WORKERS = 64
_RESERVED_FLAGS = ("shard", "dry_run", "force")


def run_on_cluster(
    client: "Client",
    experiment: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    send: Iterable[str | os.PathLike[str]] | None = None,
    resume: bool = False,
    shards: int | None = None,
    retries: int = 2,
    **flags: object,
) -> Results:
    """Run an experiment file on Dask workers, into the folder that `blksim compare` would have written.

    Args:
        client: A client of a cluster whose workers have this package, and the same blksim as here.
        experiment: The TOML file.
        output: The result folder.
        send: None if the workers see this machine's files at the same paths. Otherwise the files and
            folders that the experiment names by relative paths: Dask then carries them and the
            experiment to the workers, and the tables back.
        resume: Keep the folder's finished runs. Otherwise a folder that holds results is an error.
        shards: How many tasks to divide the runs among. The default is four for each worker thread.
        retries: How often to repeat a task that fails. Dask itself repeats those of a worker that dies.
        flags: More flags of `blksim compare`, as for `run`, such as `quick=True`.
    """
    if reserved := [name for name in _RESERVED_FLAGS if name in flags]:
        raise TypeError(f"run_on_cluster does not take {reserved[0]}")
    if shards is not None and shards < 1:
        raise ValueError("shards must be at least 1")
    experiment, output = Path(experiment).expanduser(), Path(output).expanduser().absolute()
    if not resume and (_layout.parts(output, "runs") or (output / "report.html").exists()):
        raise BlksimError(f"{output} already holds results (resume=True adds to them)")
    files = None
    if send is not None:
        experiment = Path(os.path.relpath(experiment))
        files = _read_files([experiment, *([send] if isinstance(send, str | os.PathLike) else send)])

    arguments = ["compare", *spell_flags({"experiment": experiment, "jobs": 1, **flags})]
    plan = json.loads(execute([*arguments, "--dry-run", "--json", f"--output={output}"]).text)
    missing = {run["run_id"]: run["position"] for run in plan if not run["finished"]}
    job = _shard.Job(
        token=f"blksim-{uuid.uuid4().hex}",
        arguments=arguments,
        version=execute(["--version"]).text.strip(),
        working_folder=Path.cwd(),
        output=output,
        shards=min(shards or _default_shards(client), len(plan)),
    )

    indices = sorted({position % job.shards for position in missing.values()})
    with closing(_run_shards(client, job, indices, files, retries)) as finished:
        for tables in finished:
            for run_id in tables.keys() & missing.keys():
                for name, content in tables[run_id].items():
                    _shard.write_file(output / name, content)
    # An id is a digest of the run's input and settings.
    if lost := missing.keys() - _layout.parts(output, "runs").keys():
        raise BlksimError(
            f"{output}: lacks {len(lost)} of the {len(plan)} runs, because the workers' inputs, "
            "disk profiles or experiment differ from those here"
        )
    # Nothing is left to run. Unlike `blksim report`, this follows rank_by and gives the warnings.
    warn(execute([*arguments, "--resume", f"--output={output}"]).warnings)
    return Results(output)


def _default_shards(client: Any) -> int:
    # A cluster that scales on demand has no workers until it has tasks.
    return _SHARDS_PER_THREAD * sum(client.nthreads().values()) or _SHARDS_WITHOUT_WORKERS


def _read_files(paths: Iterable[str | os.PathLike[str]]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for given in paths:
        path = Path(os.path.normpath(Path(given).expanduser().absolute()))
        if not path.exists():
            raise BlksimError(f"{given}: no such file or folder")
        files |= {str(file): file.read_bytes() for file in [path, *path.rglob("*")] if file.is_file()}
    return files


def _run_shards(
    client: Any, job: _shard.Job, indices: list[int], files: dict[str, bytes] | None, retries: int
) -> Generator[_shard.Tables, None, None]:
    """Yield shards as they finish. If one fails for good, or the caller stops, so do the others."""
    from distributed import KilledWorker, as_completed

    job.output.mkdir(parents=True, exist_ok=True)
    job.marker.touch()
    futures = []
    try:
        task = _shard.run_in_place if files is None else _shard.run_on_copies
        # The result of a task, unlike scattered data, can be made again when its worker dies.
        inputs = [] if files is None else [client.submit(dict, files, key=f"inputs-{job.token}")]
        for index in indices:
            futures.append(client.submit(task, job, index, *inputs, key=(job.token, index), retries=retries))
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
            future.release()
    except KilledWorker as error:
        raise BlksimError(f"workers kept dying, perhaps for lack of memory: {error}") from error
    finally:
        # The cluster may be what has failed.
        with suppress(Exception):
            if unfinished := [future for future in futures if not future.done()]:
                client.cancel(unfinished)
                client.run(_shard.abandon, job.token, on_error="ignore")
        job.marker.unlink(missing_ok=True)
