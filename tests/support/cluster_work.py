"""Work that Dask's workers can import."""

import os
import time


def process_id_after(seconds, _):
    time.sleep(seconds)
    return os.getpid()
