"""What each fault does, and when. scenario/faults.py names the class for each verb."""
