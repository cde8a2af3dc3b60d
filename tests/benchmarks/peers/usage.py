"""Runs a command, and writes its time, processor time and peak memory. Usage: usage.py JSON_FILE COMMAND...

It is a small process of its own because Linux counts a parent's memory towards the peak of its child.
"""

import json
import os
import sys
import time

if __name__ == "__main__":
    start = time.perf_counter()
    try:
        _, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
    except OSError as error:
        sys.exit(f"cannot run {sys.argv[2]}: {error.strerror}")
    figures = {
        "seconds": time.perf_counter() - start,
        "processor_seconds": usage.ru_utime + usage.ru_stime,
        "peak_megabytes": usage.ru_maxrss / 1024,
    }
    with open(sys.argv[1], "w") as file:
        json.dump(figures, file)
    sys.exit(os.waitstatus_to_exitcode(status))
