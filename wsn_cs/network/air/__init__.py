"""802.15.4 frame by frame, compiled. Python runs only when a message begins or ends.

state.py defines the arrays, and building.py and queues.py fill them. transfers.py decides which
frame of a queue is next, and upkeep.py adds TSCH's own frames. csma.py, or slots.py with cells.py,
decides when a frame goes, and fates.py and channel.py whether it arrives. running.py has the
functions that Python calls.
"""
