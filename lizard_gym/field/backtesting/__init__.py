"""Would this have worked here? Each period of a park's log is predicted from earlier dates alone."""
