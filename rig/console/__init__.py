"""The operator's page and its JSON API. It runs apart from every control loop."""
