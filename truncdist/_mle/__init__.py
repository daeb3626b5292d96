"""The likelihood of any law, for any kind of observation, and the search for its maximum."""
