"""Which pictures to open, for both routes: the survey, its forecast, and the plan."""
