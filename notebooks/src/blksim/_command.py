"""Find the blksim binary, and run it."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from blksim._errors import BlksimError, BlksimWarning

_LIFELINE = Path(__file__).with_name("_lifeline.py")
_WARNING = "warning: "
_POLL_SECONDS = 0.5


class Output(NamedTuple):
    text: str
    warnings: list[str]


def run(command: str, /, *arguments: object, **flags: object) -> Any:
    """Run a blksim command, and return what it prints under --json.

    A keyword is a flag: `queue_depth=4` is `--queue-depth=4`, and `from_` is `--from`. A list
    repeats its flag, a dict gives `key=value` pairs, and None leaves the flag out.

    A failure raises BlksimError, and each of blksim's warnings is a BlksimWarning.
    """
    answer, messages = ask(command, arguments, flags)
    warn(messages)
    return answer


def ask(command: str, arguments: Iterable[object], flags: Mapping[str, object]) -> tuple[Any, list[str]]:
    """Return a command's JSON and its warnings."""
    output = execute([command, "--json", *spell_flags(flags), "--", *map(_spell, arguments)])
    try:
        return json.loads(output.text), output.warnings
    except ValueError:
        raise BlksimError(f"blksim {command} printed no JSON, but: {output.text}") from None


def warn(messages: Iterable[str]) -> None:
    """Issue warnings from the line that called the caller."""
    for message in messages:
        warnings.warn(message, BlksimWarning, stacklevel=3)


def spell_flags(flags: Mapping[str, object]) -> list[str]:
    return [
        f"--{name.rstrip('_').replace('_', '-')}={word}"
        for name, value in flags.items()
        for word in _words(value)
    ]


def _words(value: object) -> Iterator[str]:
    if isinstance(value, Mapping):
        yield from (f"{key}={word}" for key, inner in value.items() for word in _words(inner))
    elif isinstance(value, Iterable) and not isinstance(value, str | bytes):
        yield from map(_spell, value)
    elif value is not None:
        yield _spell(value)


def _spell(value: object) -> str:
    if isinstance(value, os.PathLike):
        return os.fsdecode(Path(value).expanduser())
    if isinstance(value, bytes):
        return os.fsdecode(value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def execute(
    arguments: list[str], folder: Path | None = None, wanted: Callable[[], bool] = lambda: True
) -> Output:
    """Run blksim in a folder until it ends, this process ends, or its result is no longer wanted."""
    command = [sys.executable, "-I", "-S", str(_LIFELINE), find_binary(), *arguments]
    watched, held = os.pipe()
    with os.fdopen(watched, "rb") as stdin, os.fdopen(held, "wb") as lifeline:
        # In a session of its own, blksim is told of an interrupt once, and so gets to tidy up.
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
        try:
            while wanted() and not _has_ended(process):
                pass
        finally:
            lifeline.close()
            text, messages = process.communicate()

    lines = messages.splitlines()
    if process.returncode != 0:
        causes = [line.removeprefix("blksim: ") for line in lines if not line.startswith(_WARNING)]
        raise BlksimError("\n".join(causes) or f"blksim exited with status {process.returncode}")
    return Output(text, [line.removeprefix(_WARNING) for line in lines if line.startswith(_WARNING)])


def _has_ended(process: "subprocess.Popen[str]") -> bool:
    try:
        process.communicate(timeout=_POLL_SECONDS)
    except subprocess.TimeoutExpired:
        return False
    return True


def find_binary() -> str:
    chosen = os.environ.get("BLKSIM")
    candidates = [chosen] if chosen else [*(str(root / "bin/blksim") for root in _checkouts()), "blksim"]
    for candidate in candidates:
        if found := shutil.which(candidate):
            return str(Path(found).absolute())
    if chosen:
        raise BlksimError(f"$BLKSIM is {chosen}, which is not an executable file")
    raise BlksimError(
        "cannot find blksim: run `go build -o bin/blksim ./cmd/blksim` in the checkout, "
        "put it on PATH, or set $BLKSIM"
    )


def _checkouts() -> Iterator[Path]:
    """Yield the checkout that pip installed this package from, if there is one."""
    for installed in metadata.distributions(name="blksim"):
        source = json.loads(installed.read_text("direct_url.json") or "{}")
        if "dir_info" in source:
            root = Path(unquote(urlsplit(source["url"]).path)).parent
            if (root / "cmd/blksim").is_dir():
                yield root
