"""Run the run that is named, with the changes of setting after it, and print its summary."""

import json
import resource
import sys

from stuhne.settings import read_settings

if __name__ == "__main__":
    summary = read_settings(sys.argv[1], sys.argv[2:]).simulation().run(progress=False)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps(summary | {"memory_mib": memory}))
