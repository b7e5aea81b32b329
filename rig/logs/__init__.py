"""Other labs' logs, from reading them to what they show."""
