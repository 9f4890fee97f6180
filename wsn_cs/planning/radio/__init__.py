"""What follows from the radio: its schedule, and the timeouts that nodes begin with."""
