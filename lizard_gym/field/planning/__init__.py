"""From a park's records to tomorrow's plan."""
