"""Run a command for as long as standard input stays open.

The caller holds the other end of that pipe, which closes however the caller dies. So a killed
notebook kernel or Dask worker takes its blksim with it, on macOS as on Linux.
"""

import os
import subprocess
import sys
import threading

SECONDS_TO_TIDY_UP = 5


def stop_at_end_of_input(child: "subprocess.Popen[bytes]") -> None:
    os.read(sys.stdin.fileno(), 1)
    child.terminate()
    try:
        child.wait(SECONDS_TO_TIDY_UP)
    except subprocess.TimeoutExpired:
        child.kill()


def main(command: list[str]) -> int | str:
    try:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    except OSError as error:
        return f"cannot run {command[0]}: {error.strerror}"
    threading.Thread(target=stop_at_end_of_input, args=[child], daemon=True).start()
    status = child.wait()
    return status if status >= 0 else f"{command[0]} was killed by signal {-status}"


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
