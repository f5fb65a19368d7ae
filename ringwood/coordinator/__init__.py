"""The search as a state machine: incumbent, tabu memory, pools, schedule and stopping. No Ray, no clock."""
