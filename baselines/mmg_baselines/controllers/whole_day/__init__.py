"""Controllers that know the whole day of the whole site."""
