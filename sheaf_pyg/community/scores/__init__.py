"""Ways to judge a partition."""
