"""Told, every entry reads a random table rightly. Untold, it does so, asks, or refuses."""

import pytest
from table_draws import ENTRIES, draw, outcome

SEEDS = [range(start, start + 25) for start in range(0, 150, 25)]
SEEDS += [[12014, 17508, *range(150, 173)]]  # two that the benchmark found


@pytest.mark.parametrize("seeds", SEEDS, ids=lambda seeds: str(seeds[0]))
@pytest.mark.parametrize("entry", ENTRIES)
def test_told(entry, seeds):
    assert [seed for seed in seeds if outcome(entry, draw(seed), is_told=True) != "right"] == []


@pytest.mark.parametrize("seeds", SEEDS, ids=lambda seeds: str(seeds[0]))
@pytest.mark.parametrize("entry", ENTRIES)
def test_untold(entry, seeds):
    outcomes = {seed: outcome(entry, draw(seed), is_told=False) for seed in seeds}
    assert [seed for seed in seeds if outcomes[seed] == "wrong"] == []
    assert list(outcomes.values()).count("right") >= 5  # so that asking is no way out
