"""The fast exact path: column generation over whole fleets' best responses to a price."""
