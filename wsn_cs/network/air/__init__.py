"""802.15.4 frame by frame, compiled. Python runs only when a message begins or ends.

state.py defines the arrays, and building.py fills them. transfers.py decides which frame a node
sends next, csma.py and slots.py when it goes, and fates.py and channel.py whether it arrives.
running.py has the functions that Python calls.
"""
