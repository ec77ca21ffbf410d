"""Would this have worked here? Each period of a park's log is foretold from earlier dates alone."""
