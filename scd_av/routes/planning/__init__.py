"""Which pictures to open, for both routes: the survey, its prior, and the plan."""
