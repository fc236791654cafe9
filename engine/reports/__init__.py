"""What HTML reports are made of: the page, charts and pictures."""
