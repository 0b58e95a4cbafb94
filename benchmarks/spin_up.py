"""Run ``global-2deg`` with the changes of setting given as arguments, and print its summary."""

import json
import resource
import sys

from stuhne.settings import read_settings

if __name__ == "__main__":
    summary = read_settings("global-2deg", sys.argv[1:]).simulation().run(progress=False)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps(summary | {"memory_mib": memory}))
