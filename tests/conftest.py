from hypothesis import settings

# Seeded and quick. No deadline, as a first call may compile a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")
