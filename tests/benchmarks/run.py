"""Measure this library and FinancePy in one run: ``python run.py PEER_PYTHON``, or `make bench`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from job import seconds

HERE, ROUNDS = Path(__file__).parent, 3
# Both sides may keep compiled bytecode, as they would for a user.
ENVIRONMENT = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}


def output(*command):
    return subprocess.check_output(command, text=True, env=ENVIRONMENT)


def measure(python, script, *arguments):
    return json.loads(output(python, HERE / script, *arguments).splitlines()[-1])


def one_round(python, script, module):
    start_up = seconds(lambda _: output(python, "-c", f"import {module}"), lambda: None, 2)
    return measure(python, script) | {"import": start_up}


def medians(rounds):
    return {key: np.median([each[key] for each in rounds], axis=0) for key in rounds[0]}


def main(peer_python):
    # The sides take turns, so that a busy spell of the machine falls on both.
    sides = (
        (peer_python, "peer.py", "financepy.products.credit.cds_tranche"),
        (sys.executable, "ours.py", "multiname"),
    )
    rounds = [[one_round(*side) for side in sides] for _ in range(ROUNDS)]
    peer, ours = map(medians, zip(*rounds, strict=True))
    large = measure(sys.executable, "ours.py", "large")

    print(f"{'':42}{'peer, ms':>10}{'ours, ms':>10}{'ratio':>8}")
    for job, theirs, own in [
        ("five tranches", peer["price"], ours["price"]),
        ("  against the adjusted binomial", peer["approximate"], ours["price"]),
        ("625 deltas (peer: 126 x one pricing)", 126 * peer["price"], ours["deltas"]),
        ("bootstrap 125 curves", peer["bootstrap"], ours["bootstrap"]),
        ("start Python and import", peer["import"], ours["import"]),
    ]:
        print(f"{job:42}{1e3 * theirs:10.1f}{1e3 * own:10.1f}{theirs / own:8.1f}")
    gap = np.abs(ours["spreads"] / peer["spreads"] - 1).max()
    for side, result in (("peer", peer), ("ours", ours)):
        print(f"par spreads in bp, {side}: {(1e4 * result['spreads']).round(1)}")
    growth = ours["1250"] / ours["price"]
    print(f"1,250 names, exact: {growth:.0f} times 125 names, {ours['megabytes']:.0f} MB")
    print(
        "10,000 names, Stein: {time:.2f} s, {megabytes:.0f} MB, error {error:.1e}".format(**large)
    )
    if gap > 0.005:
        sys.exit(f"the two sides' spreads differ by {gap:.2%}")


if __name__ == "__main__":
    main(sys.argv[1])
