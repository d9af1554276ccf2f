"""What a user hands over: the options of a run, URLs and passwords."""
