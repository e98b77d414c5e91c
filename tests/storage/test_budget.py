"""How much memory there is."""

import pytest

from elmctl.storage import budget


@pytest.mark.parametrize(
    ("own", "limits"),
    [
        ("0::/", {"memory.max": "400000000"}),
        ("0::/jobs/7", {"jobs/memory.max": "400000000", "jobs/7/memory.max": "max"}),
        ("5:cpu:/a\n4:memory:/docker/abc", {"memory/memory.limit_in_bytes": "400000000"}),
        ("4:memory:/jobs/7", {"memory/jobs/7/memory.limit_in_bytes": "400000000"}),
    ],
)
def test_the_default_limit_is_half_of_a_containers(own, limits, container, monkeypatch):
    container(own, limits)
    monkeypatch.setattr(budget, "usable_memory", budget.usable_memory.__wrapped__)
    assert budget.MemoryBudget.from_limit().limit == 200_000_000
