"""The network after a failure: the cases, and the state in which a scheme settles in each."""
