"""What each check means for the estimate to quote, in plain words."""
