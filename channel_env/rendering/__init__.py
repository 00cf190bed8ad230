"""The timeline of an episode, as a picture or as text."""
