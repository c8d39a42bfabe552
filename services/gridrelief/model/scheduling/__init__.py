"""Problem (6) summed over a day's slots, where fuel, hours and starts tie the slots together.

`scheduler.schedule` is the place to start reading, and `reference` states the mathematics.
"""
