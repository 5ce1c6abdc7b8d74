"""The page of hardware results."""

import re
from pathlib import Path

from sopfscl.cli.options.core import CoreOptions
from sopfscl.measure.results.builds import CLUSTER, LARGE

PAGE = Path(__file__).parents[2] / "docs" / "measurements" / "results.md"


def test_the_documented_cluster_is_the_measured_one():
    command = re.search(r"sopfscl generate --preset (\w+) --cores (\d+)[^`]+", PAGE.read_text())
    overrides = re.findall(r"--set (\S+)", command[0])
    any_order = "--any-order" in command[0]
    options = CoreOptions(
        preset=command[1], cores=int(command[2]), overrides=overrides, any_order=any_order
    )
    assert options.build() == CLUSTER


def test_the_cluster_decodes_as_one_large_core_does():
    assert (CLUSTER.options(), CLUSTER.formats) == (LARGE.options(), LARGE.formats)
