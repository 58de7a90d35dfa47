"""`PlanViews`: what to fit, and on which frames. Start at `plan`."""
