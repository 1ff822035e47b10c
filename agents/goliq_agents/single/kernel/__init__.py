"""The agents' compiled loops. All but ``layout`` load numba, so an agent imports them only when it needs them."""
