"""Solves the pool presets with more effort than ``optimum`` spends, and prints them as goliq_gym/pool/yardsticks.json.

A stored yardstick is part of its preset's definition: replacing one moves that preset's rewards. Run this for a new
preset, as ``python benchmarks/pool_yardsticks.py NAME``.
"""

import json
import sys

import numpy as np

from goliq_gym import POOL_PRESETS
from goliq_gym.pool.solver.evaluation import plan_value
from goliq_gym.pool.solver.optimum import best_plan

EFFORT = 12

if __name__ == "__main__":
    for name in sys.argv[1:] or [name for name, pool in POOL_PRESETS.items() if not pool.lead]:
        best = best_plan(POOL_PRESETS[name], EFFORT)
        prices = np.round(best.prices, 4)
        value = plan_value(POOL_PRESETS[name], np.array(best.servers), prices, EFFORT)
        entry = {"servers": best.servers, "prices": prices.tolist(), "profit": value.profit, "error": value.error}
        print(f' "{name}": {json.dumps(entry)},', flush=True)
