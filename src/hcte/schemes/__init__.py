"""What each scheme's name means, and running one."""
