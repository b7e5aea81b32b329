"""Fail unless the tests take 95 % of the branches of each package that is named.

python scripts/check_branches.py COVERAGE.json PACKAGE...
"""

import json
import sys
from pathlib import Path

LEAST_SHARE = 0.95


def share_taken(report: Path, package: str) -> float:
    files = json.loads(report.read_text("utf-8"))["files"]
    own = [each["summary"] for name, each in files.items() if Path(name).is_relative_to(package)]
    return sum(each["covered_branches"] for each in own) / sum(e["num_branches"] for e in own)


if __name__ == "__main__":
    shares = {package: share_taken(Path(sys.argv[1]), package) for package in sys.argv[2:]}
    for package, share in shares.items():
        print(f"{package}: {share:.1%} of branches; at least {LEAST_SHARE:.0%} must be taken")
    sys.exit(min(shares.values()) < LEAST_SHARE)
