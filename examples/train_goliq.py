"""Run the paper's algorithm on 500 queues at once, save it, and load it again."""

from goliq_agents import GOLiQ, play

agent = GOLiQ("mm1", runs=500, start=(12, 7.5))
history = play(agent, "mm1", cycles=1000, seed=0)
print(f"mean regret: {history.regret[:, -1].mean():,.0f}")

agent.save("goliq.json")
loaded = GOLiQ.load("goliq.json")
print(f"mean decision: capacity {loaded.mu.mean():.2f}, price {loaded.price.mean():.2f}")
