"""The ground filter: its features, its networks and the search for noise."""
